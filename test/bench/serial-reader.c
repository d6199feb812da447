// The baseline for many LUNs: keys and reservation of each, one command at a time, over one connection.
//
//   serial-reader PORTAL TARGET LUNS
#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <stdio.h>
#include <stdlib.h>

static int read_reply(struct iscsi_context *iscsi, int lun, int action) {
  for (;;) {
    struct scsi_task *task = iscsi_persistent_reserve_in_sync(iscsi, lun, action, 8192);
    if (!task) return -1;
    int attention = task->status == SCSI_STATUS_CHECK_CONDITION && task->sense.key == SCSI_SENSE_UNIT_ATTENTION;
    int size = task->status == SCSI_STATUS_GOOD ? task->datain.size : -1;
    scsi_free_scsi_task(task);
    if (!attention) return size;
  }
}

int main(int argc, char **argv) {
  if (argc != 4) return 1;
  struct iscsi_context *iscsi = iscsi_create_context("iqn.2026-01.org.example:bench");
  iscsi_set_targetname(iscsi, argv[2]);
  iscsi_set_session_type(iscsi, ISCSI_SESSION_NORMAL);
  if (iscsi_connect_sync(iscsi, argv[1]) || iscsi_login_sync(iscsi)) return 1;
  for (int lun = 1; lun <= atoi(argv[3]); lun++) {
    int keys = read_reply(iscsi, lun, SCSI_PERSISTENT_RESERVE_READ_KEYS);
    int reservation = read_reply(iscsi, lun, SCSI_PERSISTENT_RESERVE_READ_RESERVATION);
    if (keys < 0 || reservation < 0) return 1;
    printf("%d: %d keys, %s\n", lun, (keys - 8) / 8, reservation > 8 ? "reserved" : "free");
  }
  return iscsi_logout_sync(iscsi) != 0;
}
