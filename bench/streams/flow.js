import { setTimeout as sleep } from 'node:timers/promises';

export const GIGABYTE = 2 ** 30;
/** An item and its separator take 1 KB. */
export const ITEM = JSON.stringify({ id: 1, note: 'n'.repeat(1005) });

const PAUSE_EVERY = 32 * 2 ** 20;

/** Reads to the end, and stalls for long enough that a source with no backpressure would run away. */
export async function consumeSlowly(source, sizeOf) {
  let size = 0;
  let pauseAt = 0;
  for await (const piece of source) {
    size += sizeOf(piece);
    if (size < pauseAt) continue;
    await sleep(pauseAt === 0 ? 2000 : 100);
    pauseAt += PAUSE_EVERY;
  }
  return size;
}
