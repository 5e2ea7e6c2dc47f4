import { jest } from '@jest/globals';

/** Fakes `setTimeout` and `performance.now`, and leaves what sockets need. */
export const fakeTimeouts = () =>
  jest.useFakeTimers({
    doNotFake: [
      'nextTick',
      'setImmediate',
      'queueMicrotask',
      'setInterval',
      'clearInterval',
      'Date',
      'hrtime',
    ],
  });

/** Lets the event loop turn, which is a delay that needs no clock. */
export async function turns(count) {
  for (let turn = 0; turn < count; turn++) await new Promise(setImmediate);
}
