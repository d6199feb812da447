// A loopback relay that holds everything back for a time in each direction. Node's timers are too coarse for that.
//
//   delay-relay LISTEN_PORT TARGET_PORT MICROSECONDS_EACH_WAY
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

enum { SLOTS = 1024, CHUNK = 65536 };

static long long delay_ns;
static struct { long long due; int to; ssize_t length; char bytes[CHUNK]; } queue[SLOTS];

static long long now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static struct sockaddr_in loopback(const char *port) {
  return (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(atoi(port)), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

static void relay(int client, int target) {
  struct pollfd ends[2] = {{client, POLLIN, 0}, {target, POLLIN, 0}};
  for (int end = 0; end < 2; end++) setsockopt(ends[end].fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
  for (unsigned head = 0, tail = 0;;) {
    for (; head != tail && queue[head % SLOTS].due <= now(); head++) {
      ssize_t length = queue[head % SLOTS].length;
      if (length <= 0 || write(queue[head % SLOTS].to, queue[head % SLOTS].bytes, length) != length) return;
    }
    long long wait = head == tail ? 0 : queue[head % SLOTS].due - now();
    struct timespec patience = {0, wait > 0 ? wait : 0};
    int count = tail - head < SLOTS - 2 ? 2 : 0;
    ppoll(ends, count, head == tail ? NULL : &patience, NULL);
    for (int end = 0; end < count; end++) {
      if (!ends[end].revents) continue;
      unsigned slot = tail++ % SLOTS;
      queue[slot].length = read(ends[end].fd, queue[slot].bytes, CHUNK);
      queue[slot].to = end ? client : target;
      queue[slot].due = now() + delay_ns;
      if (queue[slot].length <= 0) ends[end].fd = -1;
    }
  }
}

int main(int argc, char **argv) {
  if (argc != 4) return 1;
  delay_ns = atoll(argv[3]) * 1000;
  signal(SIGPIPE, SIG_IGN);
  prctl(PR_SET_TIMERSLACK, 1);
  struct sockaddr_in near = loopback(argv[1]), far = loopback(argv[2]);
  int server = socket(AF_INET, SOCK_STREAM, 0);
  if (bind(server, (void *)&near, sizeof near) || listen(server, 8)) return 1;
  for (int client; (client = accept(server, NULL, NULL)) >= 0; close(client)) {
    int target = socket(AF_INET, SOCK_STREAM, 0);
    if (connect(target, (void *)&far, sizeof far) == 0) relay(client, target);
    close(target);
  }
  return 1;
}
