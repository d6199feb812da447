// A cluster node for the packages, inside the guest.
import { must } from '../guest.ts';

/** What the scripts write to /usr and /etc lands here, and stays from one script to the next. */
export const WORK = '/var/tmp/package';

/** Runs a script where no Node starts. */
export const withoutNode = (script) =>
  must(`export WORK=${WORK} DPKG_ADMINDIR=${WORK}/dpkg
    unshare --mount bash -euo pipefail <<'SCRIPT'
    for top in usr etc; do
      mkdir -p $WORK/$top $WORK/$top.work
      mount -t overlay -o lowerdir=/$top,upperdir=$WORK/$top,workdir=$WORK/$top.work overlay /$top
    done
    for node in $(type -ap node); do mount --bind /dev/null "$node"; done
    PATH=/usr/sbin:/usr/bin:/sbin:/bin
    if node --version 2>/dev/null; then exit 1; fi
    ${script}\nSCRIPT`);

/** A database with the libraries alone spares dpkg from reading the file list of every package. */
export const DPKG_DATABASE = `mkdir -p $DPKG_ADMINDIR/{info,updates}
    dpkg-query --admindir=/var/lib/dpkg --status libc6 libgcc-s1 libstdc++6 >$DPKG_ADMINDIR/status`;
