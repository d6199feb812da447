// The packages on a node that has no Node, through SG_IO. Real writes are the witness.
import { afterEach, beforeAll, beforeEach, expect, test } from 'vitest';
import { must, seenBySgPersist, writable } from '../guest.ts';
import { BUILD_TIMEOUT, buildPackages, PACKAGES } from '../packages.ts';
import { DPKG_DATABASE, withoutNode, WORK } from './without-node.ts';

const built = `/run/project/${PACKAGES}`;

beforeAll(buildPackages, BUILD_TIMEOUT);
beforeEach(() => must('wipe'));
afterEach(() => must(`wipe; rm -rf ${WORK}`));

test("the .deb installs, fences a host that used the .rpm's and the tarball's files, and leaves nothing behind", async () => {
  await withoutNode(`
    ${built}/rpm-x64/bin/scsipr register $SG_B1 --key b1 --timeout 120
    ${built}/tar-x64/bin/scsipr-sg_persist -n -o --reserve -K b1 -T 5 $SG_B1`);
  expect(await writable()).toBe('B1');

  const printed = await withoutNode(`
    ${DPKG_DATABASE}
    dpkg --log=/dev/null --install ${built}/uncompressed-x64.deb >&2

    setpriv --reuid=65534 --regid=65534 --clear-groups env -i /usr/sbin/fence_scsipr -o metadata | grep '<resource-agent'
    fence_scsipr -o on --key=a1 -d $DISK_A1 --state-dir=$WORK/state --power-timeout=120
    scsipr fence $DISK_A1 --key a1 --victim b1 --yes --timeout 120 >&2
    scsipr-sg_persist -n -r $SG_A1 | grep Key=
    # The script finds its program whatever the daemon's PATH is. The second folder is that of the fenced host.
    mkdir $WORK/fenced; echo b1 >$WORK/fenced/fence_scsi.key; echo $DISK_B1 >$WORK/fenced/fence_scsi.dev
    for state in state fenced; do
      PATH=/bin /usr/share/scsipr/watchdog.sh test --state-dir=$WORK/$state && echo passes || echo fails
    done
    test -s /usr/share/man/man8/fence_scsipr_check.8.gz
    /usr/lib/scsipr/bin/node -p "'cache rejected: ' + require('/usr/lib/scsipr/bin/launch.js').load('scsipr').script.cachedDataRejected"

    dpkg --log=/dev/null --remove scsipr >&2
    echo "left: $(find $WORK/{usr,etc} ! -type d ! -type c -o -name '*scsipr*'; grep scsipr $DPKG_ADMINDIR/status)."`);

  expect(printed).toMatch(
    /name="fence_scsipr".*\nSuccess: Powered ON\n +Key=0xa1\npasses\nfails\ncache rejected: false\nleft: \.\n$/,
  );
  expect(await writable()).toBe('A1');
  expect(await seenBySgPersist()).toMatchObject({ keys: ['0xa1'], holder: '0xa1' });
});
