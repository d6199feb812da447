/** Asks the questions of each wave side by side, and does not wait long for a straggler. */
import { Deadline } from '../../../deadline.ts';
import { inParallel } from '../../run/each-unit.ts';
import type { Asking, Question, Reply } from '../engine/questions.ts';

/**
 * A wave ends when all its new questions have replies, or when none has come for `patienceMs`. Each wave that ends so
 * halves that time, until an order is answered promptly again. So any number of hung disks cost twice `patienceMs`
 * before all of them have been asked, and their timeouts then run side by side. `ask` must not reject.
 */
export async function answerWaves(
  waves: Asking,
  patienceMs: number,
  ask: (question: Question) => Promise<Reply>,
): Promise<void> {
  /** Has every question that was asked, until the engine has heard its reply. */
  const replies = new Map<Question, Reply | undefined>();
  let patience = patienceMs;
  let onReply: (question: Question) => void = () => undefined;

  async function askOne(question: Question): Promise<void> {
    const prompt = new Deadline(patienceMs);
    replies.set(question, await ask(question));
    if (question.order && !prompt.expired) patience = patienceMs;
    onReply(question);
  }

  /** Without a new question, it waits for the first of the late replies. */
  function hear(questions: readonly Question[]): Promise<void> {
    const awaited = new Set(questions);
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        patience /= 2;
        resolve();
      };
      const timer = awaited.size > 0 ? setTimeout(giveUp, patience) : undefined;
      onReply = (question): void => {
        if (awaited.delete(question)) timer?.refresh();
        if (awaited.size > 0) return;
        clearTimeout(timer);
        resolve();
      };
      for (const question of questions) replies.set(question, undefined);
      inParallel(questions, askOne).catch(reject);
    });
  }

  for (let wave = waves.next(); !wave.done;) {
    await hear(wave.value.filter((question) => !replies.has(question)));
    const heard = wave.value.map((question) => replies.get(question));
    for (const question of wave.value) if (replies.get(question)) replies.delete(question);
    wave = waves.next(heard);
  }
}
