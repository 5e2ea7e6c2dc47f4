// Large, endless and highly compressed bodies.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { gzipSync } from 'node:zlib';
import { serve } from '../support/child.js';
import { consumeSlowly, GIGABYTE, ITEM } from './flow.js';

/** "Endless" still ends, so that a client with no limit cannot keep the benchmark running. */
const ENDLESS = 8 * GIGABYTE;

function* repeat(text, size, { before = '', after = '' } = {}) {
  const block = Buffer.from(text.repeat(65_536 / text.length));
  yield before;
  for (let sent = 0; sent < size; sent += block.length) yield block;
  yield after;
}

// 8 GB of zeros in 8 MB: gzip members may follow one another.
const bomb = Array(128).fill(gzipSync(Buffer.alloc(64 * 2 ** 20)));

const ROUTES = {
  '/ndjson': ['application/x-ndjson', () => repeat(`${ITEM}\n`, GIGABYTE)],
  '/array': [
    'application/json',
    () => repeat(`${ITEM},`, GIGABYTE, { before: '[', after: `${ITEM}]` }),
  ],
  '/body': ['application/json', () => repeat(' ', ENDLESS)],
  '/event': ['text/event-stream', () => repeat('x', ENDLESS, { before: 'data: ' })],
  '/bomb': ['application/json', () => bomb, { 'content-encoding': 'gzip' }],
};

const server = createServer(async (request, response) => {
  if (request.url === '/upload') {
    const size = await consumeSlowly(request, ({ length }) => length);
    return response.writeHead(200, { 'content-type': 'application/json' }).end(String(size));
  }
  const [type, chunks, headers] = ROUTES[request.url];
  // A client that refuses the body closes the connection.
  await pipeline(chunks(), response.writeHead(200, { 'content-type': type, ...headers })).catch(
    () => {},
  );
});

serve({
  async start() {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${server.address().port}`;
  },
});
