// A schedule as text: a scenario, then one step a line with what came of it.
import { movesFrom, Stage } from './explore.ts';

export function scriptOf({ target, shape }, { start, lines }, world) {
  const steps = [];
  for (let at = world; at.from; at = at.from) steps.unshift(at.text());
  const endings = world.nodes.flatMap(({ result }, index) =>
    result
      ? `${'AB'[index]} ${result.ok ? 'succeeds' : `fails (${result.why})`}, changed: ${result.disks.map(({ changed }) => changed).join(' ')}`
      : [],
  );
  const head = [
    `target: ${target}`,
    `shape: ${shape}`,
    `start: ${start}`,
    ...lines.map((line, index) => `${'AB'[index]}: ${line}`),
  ];
  return `${[...head, '', ...steps, '', ...endings, ...(world.lie ? [`LIE: ${world.lie}`] : [])].join('\n')}\n`;
}

const troubleIn = (step) => /no answer|never arrives|goes on without/.exec(step)?.[0];

/** Runs a script's steps in its order and then each host to its end, and returns the script of that. */
export function replay(script, promises) {
  const [head, steps] = script.replace(/^#.*\n/gm, '').split('\n\n');
  const { target, shape, start, A, B } = Object.fromEntries(head.split('\n').map((line) => line.split(': ')));
  const stage = new Stage(target, shape, promises);
  const scenario = { start, lines: B ? [A, B] : [A], rivals: 9, losses: 9, delays: 9 };
  let world = stage.begin(scenario);
  for (const step of steps.split('\n')) {
    const moves = [...movesFrom(world)];
    const isSame = ({ text }) => text() === step;
    // A host's step that the engine no longer takes gives way to the one that it takes now.
    const isNear = ({ text }) => step[0] !== 'C' && text()[0] === step[0] && troubleIn(text()) === troubleIn(step);
    if (!world.lie) world = moves.find(isSame) ?? moves.find(isNear) ?? world;
  }
  while (!world.lie && world.nodes.some(({ result }) => !result)) [world] = movesFrom(world);
  return (script.match(/^#.*\n/gm) ?? []).join('') + scriptOf(stage, scenario, world);
}
