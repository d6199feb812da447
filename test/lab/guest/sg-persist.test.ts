// The same script runs with Debian's sg_persist and with scsipr-sg_persist. Standard output and exit codes must match.
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { must, seenBySgPersist, sh } from '../guest.ts';

/** Each line is a command's arguments, or after "!" plain shell. Generations are counted from the first one seen. */
async function transcript(program, lines, setUp) {
  const steps = lines.map((line) =>
    line.startsWith('!')
      ? line.slice(1)
      : `echo '$ ${line.replaceAll("'", '')}'; ${program} ${line} 2>/dev/null; echo "exit $?"`,
  );
  const { stdout } = await sh([setUp, ...steps].join('\n'));
  const first = parseInt(/generation=0x(\w+)/.exec(stdout)?.[1] ?? '0', 16);
  return stdout.replace(/generation=0x(\w+)/g, (_, value) => `generation=+${parseInt(value, 16) - first}`);
}

async function expectSame(text, setUp = 'wipe') {
  const lines = text.trim().split(/\s*\n\s*/);
  const theirs = await transcript('sg_persist', lines, setUp);
  expect(await transcript('scsipr-sg_persist', lines, setUp)).toBe(theirs);
  console.log(`${theirs.match(/^exit /gm).length} commands compared`);
  return [...new Set(theirs.match(/(?<=^exit )\d+/gm))].map(Number).sort((a, b) => a - b);
}

const DRAIN = '!drain $SG_A1 $SG_A2 $SG_B1 $SG_SAS';

beforeEach(() => must('wipe'));

test('every service action', async () => {
  const exits = await expectSame(`
    $SG_A1
    -n -r $SG_A1
    -n -s $SG_A1
    -o -G -S a1 $DISK_A1
    -no -I -S 0x1234567890ABCDEF -Z $SG_SAS
    -n -c $SG_A1
    -n -o -G -S b1 -Y $SG_B1
    -n -o -R -K a1 -T 5 $SG_A1
    -n -k $SG_A1
    -n -s $SG_A1
    -n -o -M -K a1 -S a2 -T 5 -Q 2 -U -X iqn.2026-01.org.example:host-a,i,0x00023d000002 $SG_A1
    -n -o -P -K b1 -S a2 -T 6 $SG_B1
    ${DRAIN}
    -n -o -G -S a1 -X iqn.2026-01.org.example:host-b,i,0x00023d000009 $SG_A1
    -n -o -A -K a1 -S b1 -T 1 $SG_A1
    ${DRAIN}
    -n -s $SG_A1
    -n -o -z -S 1 -T 1 $SG_A1
    -n -o -C -K a1 $SG_A1
    -n -k $SG_A1`);
  expect(exits).toEqual([0, 5]);
});

test('each type', async () => {
  const types = [1, 3, 5, 6, 7, 8].map(
    (type) => `-n -o -R -K a1 -T ${type} $SG_A1\n-n -r $SG_B1\n-n -o -L -K a1 -T ${type} $SG_A1`,
  );
  expect(await expectSame(`-n -o -G -S a1 $SG_A1\n${types.join('\n')}`)).toEqual([0]);
});

test("getopt's habits, hex and lengths", async () => {
  await must(
    'sg_persist -n -o -G -S a1 $SG_A1; sg_persist -n -o -G -S b1 $SG_B1; sg_persist -n -o -R -K a1 -T 5 $SG_A1',
  );
  const exits = await expectSame(
    `--no_inq --read_res --device=$SG_A1
    $SG_A1 -nyy --in --read-st -vv
    -nkd$SG_A1
    --no-inquiry --out --reserve --param-rk a1 --prout_type=5 -- $SG_A1
    -noRKa1 -T0x5 -d /dev/null -d $SG_A1
    !export SG_PERSIST_IN_RDONLY=1
    -nH $SG_A1
    -nH $SG_A1_1
    -nHs $SG_A1
    -nHH -r $SG_A1
    -n --hex --hex --hex -s $SG_A1
    -nHc $SG_A1
    -nk -l 18 $SG_A1
    -nkH --alloc-length=10 $SG_A1
    -ns --maxlen 1k $SG_A1
    -ns -m 2x50 $SG_A1
    -nr -m 18h $SG_A1
    -V
    -h
    '-?'`,
    ':',
  );
  expect(exits).toEqual([0]);
});

test('errors', async () => {
  onTestFinished(() => must('set_path_state $DISK_A2 running; wipe'));
  const exits = await expectSame(`
    -n -o -R -K a1 -T 1 $SG_A1
    -n -o -G -K a1 -S a2 $SG_A1
    -n -o -G -S a1 $SG_A1
    -n -o -R -K a1 -T 2 $SG_A1
    -n -k -l 4 $SG_A1
    -n -o $SG_A1
    -n -G $SG_A1
    -n -i -o -G $SG_A1
    -n -k -r $SG_A1
    -n -o -G -k $SG_A1
    -n -o -G -U $SG_A1
    -n -o -M -K a1 $SG_A1
    -n -o -G -S zz $SG_A1
    -n -o -G -X foo $SG_A1
    -n -l 2001 $SG_A1
    -n -m 9k $SG_A1
    -n -o -M -Q 10000 $SG_A1
    -n
    -n $SG_A1 $SG_A2
    -n /dev/nothing
    /dev/null
    -n /etc/passwd
    !set_path_state $DISK_A2 offline
    -n $SG_A2
    !set_path_state $DISK_A2 running; wipe; sg_raw $SG_B1 16 0 0 0 0 0 2>/dev/null
    -k $SG_A1
    !sg_raw $SG_B1 17 0 0 0 0 0 2>/dev/null; N=$(add_debug_devices ptype=1 no_uld=1)
    -k $N
    !remove_debug_devices`);
  expect(exits).toEqual([0, 1, 2, 5, 9, 24, 31, 52, 75]);
});

test('every form of TransportID, on the practice target', async () => {
  const target = 'iqn.2026-12.invalid.scsipr:practice';
  const node = await must(
    `in_background serve scsipr serve --port 3291; wait_for grep -q iscsi serve.log; attach host-a ${target} 127.0.0.1:3291,1 0`,
  );
  onTestFinished(() => must(`detach ${target}; stop_background serve`));
  const ids = [
    'FCP,10000000C9F3A571',
    'spi,7,2 # a comment',
    'sbp,0011223344556677',
    'sas,0000c50005b32001',
    'a,0,0,1a',
    'iqn.2026-01.org.example:x',
    '4,0,0,0,0,0,0,0,1,2,3',
    '2 0 0 0 1',
    '7,1',
    'c,1',
    'f,1',
  ];
  await must(`cat >ids <<EOF\n${ids.join('\n')}\nEOF`);
  const round = (option) => `-n -o -G -S 1 ${option} $N\n-n -s $N\n!sg_persist -n -o -C -K 1 $N`;
  const script = [
    '-X file=ids',
    '--transport-id=- <ids',
    '-X 6,0,0,0,5,0,c5,0,5,b3,20,1',
    '-X iqn.2026-01.org.example:y,i,0x1234567890ab',
  ].map(round);
  expect(await expectSame(script.join('\n'), `N=${node}`)).toEqual([0]);
});

test('where sg_persist is dangerous, it differs', async () => {
  const both = async (args) => [await sh(`sg_persist ${args}`), await sh(`scsipr-sg_persist ${args}`)];
  expect((await both('-n -o --regster -S a1 $SG_A1')).map(({ code }) => code)).toEqual([0, 1]);
  expect([(await sh('scsipr-sg_persist -n -o -I -S 12g4 $SG_A1')).code, (await seenBySgPersist()).keys]).toEqual([
    1,
    [],
  ]);
  expect([(await sh('sg_persist -n -o -I -S 12g4 $SG_A1')).code, (await seenBySgPersist()).keys]).toEqual([
    0,
    ['0x12'],
  ]);

  await must('sg_persist -n -o -G -S b1 $SG_B1; sg_persist -n -o -G -S b1 $SG_B2');
  const cut = await both('-n -k -l 10 $SG_A1');
  expect(cut.map(({ stdout }) => stdout.match(/^ +0x/gm).length)).toEqual([3, 1]);
  expect(cut[1].stderr).toContain('the reply is cut');

  await must('sg_persist -n -o -P -K 12 -S b1 -T 5 $SG_A1');
  expect([(await sh('sg_persist -n -k $SG_B1')).code, (await sh('scsipr-sg_persist -n -k $SG_B2')).code]).toEqual([
    6, 0,
  ]);
});
