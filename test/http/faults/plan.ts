import { createHash } from 'node:crypto';

/** Numbers from 0 to 1 that depend on the labels alone, so that no order of events changes them. */
export function seeded(...labels) {
  let state = createHash('md5').update(labels.join()).digest().readUInt32LE() || 1;
  const next = () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
  return Object.assign(next, {
    below: (limit) => Math.floor(next() * limit),
    pick: (choices) => choices[Math.floor(next() * choices.length)],
  });
}

export function split(bytes, random, pieces) {
  const cuts = Array.from({ length: pieces - 1 }, () => random.below(bytes.length + 1));
  const ends = [...cuts.sort((a, b) => a - b), bytes.length];
  return ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end));
}

export const digest = (bytes) => createHash('md5').update(bytes).digest('hex');

/** After these the call must succeed. */
export const HARMLESS = ['none', 'none', 'none', 'none', 'interim', 'early', 'retire', 'refuse'];
/** These may fail their own call, and no other. */
export const LOCAL = ['reset', 'cut', 'switch'];
/** This may fail every call on its connection. */
export const FATAL = ['drop'];

/** What the caller and the server do with one call. Both derive it from the call's id. */
export function planOf(seed, id, faults) {
  const random = seeded(seed, id);
  const size = () => random.pick([1, 30, 30, 900, 900, 20_000, 150_000]);
  const text = (length) => `${id}:`.padEnd(length, digest(`${id}`));
  const items = Array.from({ length: 1 + random.below(4) }, (_, n) => `${n} ${text(size())}`);
  const body = random.pick([undefined, undefined, 'bytes', 'bytes', 'stream', 'blob']);
  return {
    random,
    body,
    upload: Buffer.from(body ? text(size()) : ''),
    streamed: random() < 0.4,
    cancelAfter: random() < 0.1 ? random.below(12) : undefined,
    fault: random.pick(faults),
    delay: random.below(6),
    gzip: random() < 0.2,
    declareLength: random() < 0.5,
    items,
  };
}
