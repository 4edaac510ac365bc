/* The forwarding thread: frames come from packet rings, and leave in batches. ports.py opens the
 * sockets. The CPU port is one more socket, which has no ring. */
#define _GNU_SOURCE
#include <errno.h>
#include <linux/if_packet.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "engine.h"

enum {
    BATCH = 64,
    FLUSH_BYTES = 128 << 10, /* what waits to leave should still be in the processor's cache */
    CACHE_LINE = 64,
    MAC_ADDRESSES = 12,
    VLAN_TAG = 4,
};

/* ports.py owns these, so that a ring keeps its position from one pipeline to the next. */
struct port {
    u8 *ring;
    u32 slot_size, slot_count, next_slot;
    u32 number;
    int socket;
    bool served;
    u64 unsent;      /* frames that the port refused */
    u64 incomplete;  /* frames too long for a slot, for which the socket had no room either */
    u64 misdirected; /* frames from this port, or copies, for a port that does not exist */
};

struct send_queue {
    struct port *port;
    unsigned count;
    struct mmsghdr messages[BATCH];
    struct iovec frames[BATCH];
};

struct forwarder {
    struct engine *engine;
    pthread_t thread;
    size_t port_count;
    struct pollfd waits[PORT_COUNT + 1]; /* the ports, then the signal to stop */
    struct send_queue *queue_of[PORT_COUNT];
    u8 buffer[VLAN_TAG + MAX_FRAME];
    struct send_queue queues[];
};

/* A frame that a port refuses (it is down, full, or has a smaller MTU) is lost, as on a wire. */
static void send_queued(struct send_queue *queue)
{
    for (unsigned done = 0; done < queue->count;) {
        int sent = sendmmsg(queue->port->socket, queue->messages + done, queue->count - done,
                            MSG_DONTWAIT | MSG_NOSIGNAL);
        if (sent <= 0)
            queue->port->unsent++;
        done += sent > 0 ? (unsigned)sent : 1;
    }
    queue->count = 0;
}

static void flush(struct forwarder *forwarder, struct port *origin)
{
    struct arena *outputs = &forwarder->engine->outputs;
    for (size_t at = 0; at < outputs->used;) {
        struct output *output = (struct output *)(outputs->start + at);
        struct send_queue *queue = forwarder->queue_of[output->port];
        at += output_size(output->length);
        if (!queue) {
            origin->misdirected++;
            continue;
        }
        queue->frames[queue->count++] = (struct iovec){output->frame, output->length};
        if (queue->count == BATCH)
            send_queued(queue);
    }
    for (size_t i = 0; i < forwarder->port_count; i++)
        send_queued(&forwarder->queues[i]);
    outputs->used = 0;
}

static u8 *slot_ahead(const struct port *port, u32 steps)
{
    return port->ring + (size_t)((port->next_slot + steps) % port->slot_count) * port->slot_size;
}

/* The next filled slot of a ring, or NULL. */
static struct tpacket2_hdr *filled_slot(const struct port *port)
{
    struct tpacket2_hdr *slot = (void *)slot_ahead(port, 0);
    return __atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_USER ? slot : NULL;
}

static void release_slot(struct port *port, struct tpacket2_hdr *slot)
{
    __atomic_store_n(&slot->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
    if (++port->next_slot == port->slot_count)
        port->next_slot = 0;
}

static ssize_t receive_to_buffer(struct forwarder *forwarder, const struct port *port)
{
    return recv(port->socket, forwarder->buffer + VLAN_TAG, MAX_FRAME, MSG_DONTWAIT | MSG_TRUNC);
}

/* The frame of a slot as it was on the wire, or NULL when the kernel could not keep all of it. */
static u8 *frame_of(struct forwarder *forwarder, const struct port *port, struct tpacket2_hdr *slot,
                    u32 *length)
{
    u8 *frame = (u8 *)slot + slot->tp_mac;
    *length = slot->tp_len;
    if (slot->tp_status & TP_STATUS_COPY) { /* too long for a slot, so it waits in the socket */
        frame = forwarder->buffer + VLAN_TAG;
        ssize_t received = receive_to_buffer(forwarder, port);
        if (received < 0 && errno == ENETDOWN) /* old news, which is reported before any frame */
            received = receive_to_buffer(forwarder, port);
        if (received != (ssize_t)*length || *length > MAX_FRAME)
            return NULL;
    } else if (slot->tp_snaplen != *length) {
        return NULL;
    }
    if (slot->tp_status & TP_STATUS_VLAN_VALID) { /* the kernel has taken the tag out */
        frame = memmove(frame - VLAN_TAG, frame, MAC_ADDRESSES);
        store16(frame + MAC_ADDRESSES, slot->tp_vlan_tpid);
        store16(frame + MAC_ADDRESSES + 2, slot->tp_vlan_tci);
        *length += VLAN_TAG;
    }
    return frame;
}

static bool process_from_ring(struct forwarder *forwarder, struct port *port)
{
    struct tpacket2_hdr *slot = filled_slot(port);
    if (!slot)
        return false;
    /* Another processor wrote the next frame, which is probably as long as this one. */
    const u8 *following = slot_ahead(port, 1);
    for (u32 at = 0; at < slot->tp_mac + slot->tp_snaplen; at += CACHE_LINE)
        __builtin_prefetch(following + at);
    u32 length;
    const u8 *frame = frame_of(forwarder, port, slot, &length);
    if (frame)
        process_frame(forwarder->engine, port->number, frame, length);
    else
        port->incomplete++;
    release_slot(port, slot);
    return true;
}

static bool process_from_socket(struct forwarder *forwarder, struct port *port)
{
    ssize_t length = receive_to_buffer(forwarder, port);
    if (length > 0)
        process_frame(forwarder->engine, port->number, forwarder->buffer + VLAN_TAG, (u32)length);
    return length > 0;
}

static void serve_port(struct forwarder *forwarder, struct port *port)
{
    struct engine *engine = forwarder->engine;
    engine_lock(engine);
    engine_read_clock(engine);
    for (int i = 0; i < BATCH && engine->outputs.used < FLUSH_BYTES; i++)
        if (!(port->ring ? process_from_ring : process_from_socket)(forwarder, port))
            break;
    engine_unlock(engine);
    flush(forwarder, port);
}

/* An interface that goes down leaves an error, which would wake poll until it is read.
 * The kernel attaches the socket again by itself when the interface comes back. */
static void clear_error(int socket)
{
    int error;
    getsockopt(socket, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
}

static void *forward(void *argument)
{
    struct forwarder *forwarder = argument;
    struct pollfd *waits = forwarder->waits;
    while (!waits[forwarder->port_count].revents) {
        if (poll(waits, forwarder->port_count + 1, -1) < 0)
            continue;
        for (size_t i = 0; i < forwarder->port_count; i++) {
            if (waits[i].revents & POLLERR)
                clear_error(waits[i].fd);
            if (waits[i].revents & POLLIN)
                serve_port(forwarder, forwarder->queues[i].port);
        }
    }
    return NULL;
}

static void add_port(struct forwarder *forwarder, struct port *port)
{
    struct send_queue *queue = &forwarder->queues[forwarder->port_count];
    queue->port = port;
    for (int i = 0; i < BATCH; i++)
        queue->messages[i].msg_hdr = (struct msghdr){.msg_iov = &queue->frames[i], .msg_iovlen = 1};
    forwarder->queue_of[port->number] = queue;
    forwarder->waits[forwarder->port_count++] = (struct pollfd){port->socket, POLLIN, 0};
    if (port->served)
        return;

    /* What arrived while there was no pipeline is stale. */
    port->served = true;
    struct tpacket2_hdr *slot;
    for (u32 i = 0, length; i < port->slot_count && (slot = filled_slot(port)); i++) {
        frame_of(forwarder, port, slot, &length);
        release_slot(port, slot);
    }
}

/* Signals are for Python's main thread. */
static bool start_thread(struct forwarder *forwarder)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(&forwarder->thread, NULL, forward, forwarder);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (!error)
        pthread_setname_np(forwarder->thread, "forwarder");
    return !error;
}

EXPORT struct forwarder *forwarder_start(struct engine *engine, struct port *ports, u32 count)
{
    struct forwarder *forwarder = calloc(1, sizeof *forwarder + count * sizeof(struct send_queue));
    if (!forwarder)
        return NULL;
    forwarder->engine = engine;
    for (u32 i = 0; i < count; i++)
        add_port(forwarder, &ports[i]);
    int stop = eventfd(0, EFD_CLOEXEC);
    forwarder->waits[count] = (struct pollfd){stop, POLLIN, 0};
    if (stop >= 0 && start_thread(forwarder))
        return forwarder;
    if (stop >= 0)
        close(stop);
    free(forwarder);
    return NULL;
}

EXPORT void forwarder_stop(struct forwarder *forwarder)
{
    int stop = forwarder->waits[forwarder->port_count].fd;
    eventfd_write(stop, 1);
    pthread_join(forwarder->thread, NULL);
    close(stop);
    free(forwarder);
}
