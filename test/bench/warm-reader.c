// The baseline for a warm status: polls one LUN over one session, and prints the median time of a poll in milliseconds.
// A poll sends the given CDBs, each as hex, one at a time. The login is not timed.
//
//   warm-reader PORTAL TARGET LUN POLLS CDB...
#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

struct command {
  unsigned char cdb[16];
  int size;
};

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e3 + time.tv_nsec / 1e6;
}

static int ascending(const void *a, const void *b) {
  double x = *(const double *)a, y = *(const double *)b;
  return (x > y) - (x < y);
}

static int ask(struct iscsi_context *iscsi, int lun, struct command *command) {
  unsigned char *cdb = command->cdb;
  // Where six-byte and ten-byte commands have their allocation length.
  int length = command->size == 6 ? cdb[3] << 8 | cdb[4] : cdb[7] << 8 | cdb[8];
  struct scsi_task *task = scsi_create_task(command->size, cdb, length ? SCSI_XFER_READ : SCSI_XFER_NONE, length);
  if (!task || !iscsi_scsi_command_sync(iscsi, lun, task, NULL)) return 0;
  int answered = task->status == SCSI_STATUS_GOOD || task->status == SCSI_STATUS_CHECK_CONDITION;
  scsi_free_scsi_task(task);
  return answered;
}

int main(int argc, char **argv) {
  if (argc < 6) return 1;
  int lun = atoi(argv[3]), polls = atoi(argv[4]), count = argc - 5;
  struct command *commands = calloc(count, sizeof *commands);
  for (int i = 0; i < count; i++) {
    commands[i].size = strnlen(argv[5 + i], 32) / 2;
    for (int at = 0; at < commands[i].size; at++) sscanf(argv[5 + i] + 2 * at, "%2hhx", &commands[i].cdb[at]);
  }
  struct iscsi_context *iscsi = iscsi_create_context("iqn.2026-01.org.example:bench");
  iscsi_set_targetname(iscsi, argv[2]);
  iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL);
  if (iscsi_full_connect_sync(iscsi, argv[1], lun)) return 1;
  double *times = calloc(polls, sizeof *times);
  for (int poll = 0; poll < polls; poll++) {
    double began = now();
    for (int i = 0; i < count; i++)
      if (!ask(iscsi, lun, &commands[i])) return 1;
    times[poll] = now() - began;
  }
  qsort(times, polls, sizeof *times, ascending);
  printf("%f\n", times[polls / 2]);
  return iscsi_logout_sync(iscsi) != 0;
}
