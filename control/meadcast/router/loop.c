/* The packet loop: takes diverted packets through the pipeline, and hands what leaves it back to
 * the kernel. It knows nothing of MEADcast's rules. loop.py opens the sockets. */
#define _GNU_SOURCE
#include <linux/if_ether.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter/nfnetlink_log.h>
#include <linux/netlink.h>
#include <netinet/in.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>

#include "engine.h"

enum {
    BATCH = 32,
    MESSAGE_BYTES = 68 << 10, /* the longest packet, and what the kernel says of it */
    HEARTBEAT_MS = 200,
    MAC_PREFIX_BYTES = 4,
    INTERFACE = 8, /* where `to_kernel` puts it in a frame */
    MULTICAST = 0xff,
    /* Places in an IPv6 header. */
    HOP_LIMIT = 7,
    SOURCE = 8,
    DESTINATION = 24,
    IPV6_BYTES = 40,
};

/* loop.py has the same layout. */
struct loop {
    u64 queue_full, unsent;
    struct engine *engine;
    i64 (*process)(struct engine *engine, u32 port, const u8 *frame, u32 length, i64 now_ns);
    u8 *outputs;
    int packets, copies, own, stop;
    u32 last_port, cpu_port;
    u32 next_number;
    u8 mac_prefix[MAC_PREFIX_BYTES];
};

struct arrival {
    u8 *packet;
    u32 length, slot;
    u8 neighbour[ETH_ALEN]; /* zeros on a link that has no such addresses */
};

struct copies {
    unsigned count;
    struct mmsghdr messages[BATCH];
    struct iovec frames[BATCH];
};

static void send_copies(struct loop *loop, struct copies *copies)
{
    for (unsigned done = 0; done < copies->count;) {
        int sent = sendmmsg(loop->copies, copies->messages + done, copies->count - done,
                            MSG_DONTWAIT);
        if (sent <= 0)
            loop->unsent++;
        done += sent > 0 ? (unsigned)sent : 1;
    }
    copies->count = 0;
}

/* A copy keeps its original's source MAC, so that a firewall's rules on that hold for it too. */
static void add_copy(struct loop *loop, struct copies *copies, const struct arrival *arrival,
                     u8 *frame, u32 length)
{
    memcpy(frame, loop->mac_prefix, MAC_PREFIX_BYTES);
    store16(frame + MAC_PREFIX_BYTES, (u16)arrival->slot);
    memcpy(frame + ETH_ALEN, arrival->neighbour, ETH_ALEN);
    frame[ETH_HLEN + HOP_LIMIT]++; /* the pipeline took one, and so will the kernel */
    copies->frames[copies->count++] = (struct iovec){frame, length};
    if (copies->count == BATCH)
        send_copies(loop, copies);
}

static u32 number_at(const u8 *bytes)
{
    u32 number;
    memcpy(&number, bytes, sizeof number);
    return ntohl(number);
}

/* Only a link-scope destination heeds `interface`. */
static void send_own(struct loop *loop, const u8 *packet, u32 length, u32 interface)
{
    struct sockaddr_in6 to = {.sin6_family = AF_INET6, .sin6_scope_id = interface};
    memcpy(&to.sin6_addr, packet + DESTINATION, sizeof to.sin6_addr);
    if (sendto(loop->own, packet, length, MSG_DONTWAIT, (void *)&to, sizeof to) < 0)
        loop->unsent++;
}

static void serve(struct loop *loop, struct copies *copies, const struct arrival *arrival)
{
    u8 *frame = arrival->packet - ETH_HLEN; /* over attributes that have been read */
    memset(frame, 0, 2 * ETH_ALEN);
    store16(frame + 2 * ETH_ALEN, ETH_P_IPV6);
    u32 port = arrival->slot < loop->last_port ? arrival->slot : loop->last_port;
    i64 size = loop->process(loop->engine, port, frame, ETH_HLEN + arrival->length, -1);
    if (size < 0)
        loop->unsent++;

    for (i64 at = 0; at < size;) {
        struct output *output = (struct output *)(loop->outputs + at);
        const u8 *packet = output->frame + ETH_HLEN;
        at += (i64)output_size(output->length);
        if (output->port == loop->cpu_port)
            continue;
        /* Only a response or an error has another source. A forged one thus gains nothing.
         * The kernel forwards no link-scope multicast, so a LAN's one copy must be ours too. */
        if (packet[DESTINATION] == MULTICAST ||
            memcmp(packet + SOURCE, arrival->packet + SOURCE, sizeof(struct in6_addr)))
            send_own(loop, packet, output->length - ETH_HLEN, number_at(output->frame + INTERFACE));
        else
            add_copy(loop, copies, arrival, output->frame, output->length);
    }
    send_copies(loop, copies);
}

static struct arrival read_arrival(struct loop *loop, struct nlmsghdr *message)
{
    struct arrival arrival = {0};
    u8 *end = (u8 *)message + message->nlmsg_len;
    for (u8 *at = (u8 *)message + NLMSG_SPACE(sizeof(struct nfgenmsg)); at + NLA_HDRLEN <= end;) {
        const struct nlattr *attribute = (struct nlattr *)at;
        u8 *value = at + NLA_HDRLEN;
        if (attribute->nla_len < NLA_HDRLEN || at + attribute->nla_len > end)
            break;
        switch (attribute->nla_type) {
        case NFULA_MARK:
            arrival.slot = number_at(value);
            break;
        case NFULA_HWADDR:
            memcpy(arrival.neighbour, ((struct nfulnl_msg_packet_hw *)value)->hw_addr, ETH_ALEN);
            break;
        case NFULA_SEQ:
            loop->queue_full += number_at(value) - loop->next_number;
            loop->next_number = number_at(value) + 1;
            break;
        case NFULA_PAYLOAD:
            arrival.packet = value;
            arrival.length = (u32)(attribute->nla_len - NLA_HDRLEN);
            break;
        }
        at += NLA_ALIGN(attribute->nla_len);
    }
    return arrival;
}

static void serve_datagram(struct loop *loop, struct copies *copies, void *data, u32 size)
{
    i64 left = size;
    for (struct nlmsghdr *message = data; NLMSG_OK(message, left);
         message = NLMSG_NEXT(message, left)) {
        if (message->nlmsg_type != (NFNL_SUBSYS_ULOG << 8 | NFULNL_MSG_PACKET))
            continue;
        struct arrival arrival = read_arrival(loop, message);
        if (arrival.slot && arrival.length >= IPV6_BYTES)
            serve(loop, copies, &arrival);
    }
}

/* It takes the way of a copy, through slot 0, and looks like MEADcast so that it meets the rules.
 * So packets are diverted only while this thread runs and that way works. */
static void send_heartbeat(struct loop *loop, struct copies *copies)
{
    u8 frame[ETH_HLEN + IPV6_BYTES + 8] = {
        [ETH_HLEN] = 0x60, 0, 0, 0, 0, 8, IPPROTO_ROUTING,
        [ETH_HLEN + SOURCE] = 0xfe, 0x80,
        [ETH_HLEN + DESTINATION] = 0xfe, 0x80,
        [ETH_HLEN + IPV6_BYTES] = IPPROTO_NONE, 0, 253,
    };
    store16(frame + 2 * ETH_ALEN, ETH_P_IPV6);
    add_copy(loop, copies, &(struct arrival){0}, frame, sizeof frame);
    send_copies(loop, copies);
}

static i64 milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (i64)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Runs until `stop` is readable. `buffers` has BATCH times MESSAGE_BYTES, mostly never touched. */
static void run(struct loop *loop, u8 *buffers)
{
    struct copies copies = {0};
    struct mmsghdr received[BATCH];
    struct iovec rooms[BATCH];
    for (size_t i = 0; i < BATCH; i++) {
        rooms[i] = (struct iovec){buffers + i * MESSAGE_BYTES, MESSAGE_BYTES};
        received[i].msg_hdr = (struct msghdr){.msg_iov = &rooms[i], .msg_iovlen = 1};
        copies.messages[i].msg_hdr = (struct msghdr){.msg_iov = &copies.frames[i], .msg_iovlen = 1};
    }
    struct pollfd waits[] = {{loop->packets, POLLIN, 0}, {loop->stop, POLLIN, 0}};
    for (i64 due = 0;;) {
        i64 now = milliseconds();
        if (now >= due) {
            send_heartbeat(loop, &copies);
            due = now + HEARTBEAT_MS;
        }
        poll(waits, 2, (int)(due - now));
        int count = 0;
        if (waits[0].revents)
            count = recvmmsg(loop->packets, received, BATCH, MSG_DONTWAIT, NULL);
        for (int i = 0; i < count; i++)
            serve_datagram(loop, &copies, rooms[i].iov_base, received[i].msg_len);
        if (waits[1].revents && count < BATCH) /* what was diverted is still served */
            return;
    }
}

EXPORT void loop_run(struct loop *loop)
{
    u8 *buffers = malloc((size_t)BATCH * MESSAGE_BYTES);
    if (buffers)
        run(loop, buffers);
    free(buffers);
}
