import type { Readable } from 'node:stream';

/**
 * Keeps a stream still until its upload reads it. A listener for progress or a pipe to a hash, added
 * before the call or right after it, starts the flow, and what flowed before the upload would be
 * lost. Returns the function to call when the request is ready.
 */
export function holdFlow(stream: Readable): () => void {
  const idle = stream.readableFlowing === null;
  const pause = (): void => void stream.pause();
  stream.on('resume', pause).pause();
  return () => {
    stream.off('resume', pause).pause();
    // An interceptor or a transport of the user's may expect its own `data` listener to start the flow.
    if (idle && stream.listenerCount('data') === 0) Reflect.set(stream, 'readableFlowing', null);
  };
}
