/* Preloaded into a program, this answers every SG_IO with $ANSWER: the status, then any sense data, in hex. */
#include <errno.h>
#include <scsi/sg.h>
#include <stdio.h>
#include <stdlib.h>

int ioctl(int descriptor, unsigned long request, sg_io_hdr_t *io) {
  if (request != SG_IO) return errno = ENOTTY, -1;
  const char *hex = getenv("ANSWER");
  sscanf(hex, "%2hhx", &io->status);
  for (io->sb_len_wr = 0; *(hex += 2); io->sb_len_wr++) sscanf(hex, "%2hhx", io->sbp + io->sb_len_wr);
  return 0;
}
