/* Sends one frame again and again at a steady rate, and counts what other interfaces receive.
 *
 *   load RATE SECONDS PATIENCE COPIES INTERFACE COUNTED_INTERFACE... < FRAME
 *
 * Prints the frames sent, the seconds that took, the frames and bytes counted, and the seconds
 * until the last was counted. COPIES is how many are expected for each frame sent. After
 * PATIENCE seconds with no frame, the rest are taken to be lost. The counting is the kernel's
 * own, so it takes no processor from the switch. */
#define _GNU_SOURCE
#include <linux/if_packet.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { BATCH = 32, MAX_FRAME = 9000 };

static const double MAX_LAG = 0.001;   /* more is not made up for, as that would be a burst */
static const double MIN_SLEEP = 25e-6; /* less would spend the processor on timers */

struct traffic {
    long frames, bytes;
};

static void fail(const char *what)
{
    perror(what);
    exit(1);
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void sleep_for(double seconds)
{
    long whole = (long)seconds;
    nanosleep(&(struct timespec){whole, (long)((seconds - (double)whole) * 1e9)}, NULL);
}

static struct traffic received_by(char **interfaces)
{
    FILE *file = fopen("/proc/self/net/dev", "r");
    if (!file)
        fail("/proc/self/net/dev");
    struct traffic total = {0}, row;
    for (char line[512], name[IF_NAMESIZE]; fgets(line, sizeof line, file);) {
        const char *format = " %15[^:]: %ld %ld";
        if (sscanf(line, format, name, &row.bytes, &row.frames) != 3)
            continue;
        for (char **each = interfaces; *each; each++)
            if (strcmp(*each, name) == 0)
                total = (struct traffic){total.frames + row.frames, total.bytes + row.bytes};
    }
    fclose(file);
    return total;
}

static int open_link(const char *interface)
{
    struct sockaddr_ll address = {.sll_family = AF_PACKET};
    address.sll_ifindex = (int)if_nametoindex(interface);
    int link = socket(AF_PACKET, SOCK_RAW, 0);
    if (link < 0 || !address.sll_ifindex || bind(link, (void *)&address, sizeof address) ||
        setsockopt(link, SOL_PACKET, PACKET_QDISC_BYPASS, &(int){1}, sizeof(int)))
        fail(interface);
    return link;
}

static long send_steadily(int link, struct iovec *frame, double rate, double seconds)
{
    struct mmsghdr messages[BATCH];
    for (int i = 0; i < BATCH; i++)
        messages[i].msg_hdr = (struct msghdr){.msg_iov = frame, .msg_iovlen = 1};
    long total = 0;
    double time = now();
    for (double due = time, end = time + seconds; time < end; time = now()) {
        if (time < due) {
            sleep_for(due - time > MIN_SLEEP ? due - time : MIN_SLEEP);
            continue;
        }
        if (due < time - MAX_LAG)
            due = time - MAX_LAG;
        double owed = 1 + (time - due) * rate;
        int sent = sendmmsg(link, messages, owed < BATCH ? (unsigned)owed : BATCH, 0);
        if (sent < 0)
            fail("sendmmsg");
        total += sent;
        due += sent / rate;
    }
    return total;
}

int main(int count, char **arguments)
{
    static char bytes[MAX_FRAME];
    struct iovec frame = {bytes, fread(bytes, 1, sizeof bytes, stdin)};
    if (count < 7 || !frame.iov_len) {
        fputs("usage: load RATE SECONDS PATIENCE COPIES INTERFACE COUNTED... < FRAME\n", stderr);
        return 2;
    }
    char **counted = arguments + 6;
    int link = open_link(arguments[5]);
    prctl(PR_SET_TIMERSLACK, 1);

    struct traffic before = received_by(counted);
    double start = now();
    long sent = send_steadily(link, &frame, atof(arguments[1]), atof(arguments[2]));
    double sending = now() - start, last_change = now();

    struct traffic after = received_by(counted);
    long expected = sent * atol(arguments[4]);
    double patience = atof(arguments[3]);
    while (after.frames - before.frames < expected && now() < last_change + patience) {
        sleep_for(0.001);
        struct traffic latest = received_by(counted);
        if (latest.frames != after.frames)
            last_change = now();
        after = latest;
    }
    printf("%ld %f %ld %ld %f\n", sent, sending, after.frames - before.frames,
           after.bytes - before.bytes, last_change - start);
    return 0;
}
