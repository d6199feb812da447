// The baseline for failovers: each LUN in turn, one command at a time, over one session.
//
//   serial-changer PORTAL TARGET LUNS INITIATOR KEY VICTIM STEP...
//
// Every LUN gets all the steps before the next LUN gets any. A step is register, reserve, clear, preempt (with abort),
// keys or reservation. The last line counts what the reads found. The session's ISID is 800000010000.
#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TYPE = SCSI_PERSISTENT_RESERVE_TYPE_WRITE_EXCLUSIVE_REGISTRANTS_ONLY, FIRST_STEP = 7 };

static struct iscsi_context *iscsi;
static uint64_t key, victim;
static int own_keys, victim_keys, held;

static struct scsi_task *change(int lun, int action, int type, uint64_t ours, uint64_t other) {
  struct scsi_persistent_reserve_out_basic list = {.reservation_key = ours, .service_action_reservation_key = other};
  return iscsi_persistent_reserve_out_sync(iscsi, lun, action, 0, type, &list);
}

static struct scsi_task *send_step(int lun, const char *step) {
  if (!strcmp(step, "register")) return change(lun, SCSI_PERSISTENT_RESERVE_REGISTER_AND_IGNORE_EXISTING_KEY, 0, 0, key);
  if (!strcmp(step, "reserve")) return change(lun, SCSI_PERSISTENT_RESERVE_RESERVE, TYPE, key, 0);
  if (!strcmp(step, "clear")) return change(lun, SCSI_PERSISTENT_RESERVE_CLEAR, 0, key, 0);
  if (!strcmp(step, "preempt")) return change(lun, SCSI_PERSISTENT_RESERVE_PREEMPT_AND_ABORT, TYPE, key, victim);
  if (!strcmp(step, "keys")) return iscsi_persistent_reserve_in_sync(iscsi, lun, SCSI_PERSISTENT_RESERVE_READ_KEYS, 8192);
  if (strcmp(step, "reservation")) return NULL;
  return iscsi_persistent_reserve_in_sync(iscsi, lun, SCSI_PERSISTENT_RESERVE_READ_RESERVATION, 8192);
}

static uint64_t key_at(const unsigned char *bytes) {
  return (uint64_t)scsi_get_uint32(bytes) << 32 | scsi_get_uint32(bytes + 4);
}

static void count(const char *step, const struct scsi_data *reply) {
  if (!strcmp(step, "reservation")) held += reply->size >= 16 && key_at(reply->data + 8) == key;
  if (strcmp(step, "keys")) return;
  for (int at = 8; at + 8 <= reply->size; at += 8) {
    own_keys += key_at(reply->data + at) == key;
    victim_keys += key_at(reply->data + at) == victim;
  }
}

// Whether the step ended in GOOD. A unit attention has it sent again.
static int carry_out(int lun, const char *step) {
  for (;;) {
    struct scsi_task *task = send_step(lun, step);
    if (!task) return 0;
    int attention = task->status == SCSI_STATUS_CHECK_CONDITION && task->sense.key == SCSI_SENSE_UNIT_ATTENTION;
    int good = task->status == SCSI_STATUS_GOOD;
    if (good) count(step, &task->datain);
    scsi_free_scsi_task(task);
    if (!attention) return good;
  }
}

int main(int argc, char **argv) {
  if (argc <= FIRST_STEP) return 1;
  iscsi = iscsi_create_context(argv[4]);
  key = strtoull(argv[5], NULL, 16);
  victim = strtoull(argv[6], NULL, 16);
  iscsi_set_isid_random(iscsi, 1, 0);
  iscsi_set_targetname(iscsi, argv[2]);
  iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL);
  if (iscsi_connect_sync(iscsi, argv[1]) || iscsi_login_sync(iscsi)) return 1;
  for (int lun = 0; lun < atoi(argv[3]); lun++) {
    for (int step = FIRST_STEP; step < argc; step++) {
      if (carry_out(lun, argv[step])) continue;
      fprintf(stderr, "%s failed on LUN %d\n", argv[step], lun);
      return 1;
    }
  }
  printf("own keys %d, victim's keys %d, held %d\n", own_keys, victim_keys, held);
  return iscsi_logout_sync(iscsi) != 0;
}
