import { once } from 'node:events';
import { createSecureServer, createServer } from 'node:http2';
import { certificates } from './certificates.js';
import { onCleanup } from './cleanup.js';

/** Answers an HTTP/2 stream with text. */
export function answer(stream, text = 'ok') {
  stream.resume().respond({ ':status': 200, 'content-type': 'text/plain' });
  stream.end(text);
}

/**
 * A `node:http2` server on loopback, closed after the test, which calls `onStream(stream, count,
 * headers)`. It has TLS unless `cleartext` is set; the other options are Node's.
 */
export async function startHttp2Server(onStream = (stream) => answer(stream), options = {}) {
  const { cleartext, ...rest } = options;
  const [sessions, sockets] = [[], []];
  let count = 0;
  const server = cleartext
    ? createServer(rest)
    : createSecureServer({ ...(await certificates()).server, ...rest });
  server
    .on('connection', (socket) => sockets.push(socket))
    .on('session', (session) => sessions.push(session))
    .on('stream', (stream, headers) =>
      onStream(
        stream.on('error', () => {}),
        ++count,
        headers,
      ),
    );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => {
    for (const each of [...sessions, ...sockets]) each.destroy();
    server.close();
  });
  const { port } = server.address();
  return {
    url: `http${cleartext ? '' : 's'}://127.0.0.1:${port}`,
    port,
    server,
    sessions,
    sockets,
  };
}

/** The settings of each built-in way to speak to a server of {@link startSecureServer}. */
export const PROTOCOLS = [
  ['undici', {}],
  ['node', { transport: 'node' }],
  ['HTTP/2', { http2: true }],
];

/** A TLS server that gives the requests of both HTTP/1.1 and HTTP/2 to `handler`. */
export async function startSecureServer(handler, options) {
  const { ca } = await certificates();
  const started = await startHttp2Server(() => {}, { ca, allowHTTP1: true, ...options });
  // Node 24 would announce five seconds in a Keep-Alive header, which a client follows.
  started.server.keepAliveTimeout = 0;
  started.server.on('request', handler);
  return started;
}
