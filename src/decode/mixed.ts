/** Where no prefix keeps two speakers apart, the shapes of their records can still show that their lines are mixed. */
import { senseShape } from './logged-sense.ts';
import { replyShape } from './printed-reply.ts';
import type { PasteRecord } from './records.ts';

export function markMixed(records: PasteRecord[]): PasteRecord[] {
  const shapes = records
    .filter(({ form }) => form === 'reply' || form === 'sense')
    .map((record) => [record, ...(record.form === 'reply' ? replyShape : senseShape)(record)] as const);
  const lastSpare = new Map(shapes.flatMap(([{ run }, fill], index) => (fill === 'spare' ? [[run, index]] : [])));
  const [waiting, tangled] = [new Map<string, PasteRecord | null>(), new Set<string>()];
  shapes.forEach(([record, fill, kind], index) => {
    // Lines of keys look like no other lines.
    const family = `${record.run} ${kind === 'keys'}`;
    const [rival, spareFollows] = [waiting.get(family), index <= (lastSpare.get(record.run) ?? -1)];
    // Keys and a reservation have a known length, so after other text only a spare line speaks against them.
    const contested = rival ? rival.next === record || (kind !== 'keys' && kind !== 'reservation') : false;
    record.mixed = record.lines.length > 1 && (contested || (tangled.has(record.run) && spareFollows));
    // A full status has no known length, so a later spare line may be its own.
    if (kind === 'full-status' && spareFollows && fill !== 'spare') record.interrupted = true;
    waiting.set(family, fill === 'short' ? record : null);
    if (fill === 'short') tangled.add(record.run);
  });
  return records;
}
