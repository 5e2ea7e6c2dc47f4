// Canned answers on raw sockets, so that the server is never what limits a client.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { serve } from '../support/child.js';
import { LARGE, SMALL } from './work.js';

function answer(status, value) {
  const body = JSON.stringify(value);
  const headers = [
    `HTTP/1.1 ${status}`,
    'Server: bench',
    `Date: ${new Date().toUTCString()}`,
    'Content-Type: application/json',
    `Content-Length: ${body.length}`,
    'Connection: keep-alive',
  ];
  return Buffer.from(`${headers.join('\r\n')}\r\n\r\n${body}`);
}

const ANSWERS = {
  '/todos': answer('200 OK', SMALL),
  '/large': answer('200 OK', LARGE),
  '/error': answer('500 Internal Server Error', { error: 'no' }),
};
const UNAUTHORIZED = answer('401 Unauthorized', {});
const sockets = new Set();

function onConnection(socket) {
  let received = '';
  sockets.add(
    socket
      .setNoDelay()
      .on('error', () => {})
      .on('close', () => sockets.delete(socket)),
  );
  socket.on('data', (chunk) => {
    received += chunk.toString('latin1');
    const headEnd = received.indexOf('\r\n\r\n');
    const length = received[0] === 'P' ? Number(/content-length: (\d+)/i.exec(received)?.[1]) : 0;
    if (headEnd < 0 || received.length < headEnd + 4 + length) return;
    const route = received.substr(received.indexOf('/'), 6);
    // Any other route hangs, until its caller gives up.
    if (!received.includes(': Bearer ')) socket.write(UNAUTHORIZED);
    else if (route in ANSWERS) socket.write(ANSWERS[route]);
    received = '';
  });
}

async function listen() {
  const server = createServer(onConnection).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

serve({
  start: () => Promise.all([listen(), listen()]),
  /** How many connections are still open, once those that are closing have had a second. */
  async openSockets() {
    const signal = AbortSignal.timeout(1000);
    await Promise.allSettled([...sockets].map((socket) => once(socket, 'close', { signal })));
    return sockets.size;
  },
});
