// The same answers over HTTP/1.1 and over HTTP/2, both on plain TCP.
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { serve } from '../support/child.js';
import { LARGE, SMALL } from './work.js';

const [small, large] = [SMALL, LARGE].map((value) => Buffer.from(JSON.stringify(value)));

function answer(request, response) {
  const body = request.url === '/large' ? large : small;
  request.resume().on('end', () => {
    response.writeHead(200, { 'content-type': 'application/json', 'content-length': body.length });
    response.end(body);
  });
}

async function listen(protocol, options) {
  const server = protocol.createServer(options, answer).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

const twice = (...args) => Promise.all([listen(...args), listen(...args)]);

serve({
  start: async () => ({
    http1: await twice(http, { keepAliveTimeout: 60_000 }),
    http2: await twice(http2, { maxSessionMemory: 1000 }),
  }),
});
