import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTcpServer } from 'node:net';
import { onCleanup } from './cleanup.js';

export function json(response, body, status = 200, headers = {}) {
  response.writeHead(status, { 'content-type': 'application/json', ...headers });
  response.end(JSON.stringify(body));
}

/**
 * A real server on loopback, closed after the test. It reads each request whole, records it as
 * `{ method, url, headers, bytes, body }`, then calls `handler(recorded, response, count)`.
 */
export async function startServer(
  handler = (_request, response) => json(response, { ok: true }),
  options = {},
) {
  const { host = '127.0.0.1', port = 0, create = createServer, scheme = 'http' } = options;
  const requests = [];
  const server = create(async (request, response) => {
    const chunks = await request.toArray().catch(() => undefined);
    if (!chunks) return;
    const bytes = Buffer.concat(chunks);
    const { method, url, headers, socket } = request;
    const recorded = { method, url, headers, bytes, body: bytes.toString() };
    requests.push(Object.defineProperty(recorded, 'socket', { value: socket }));
    await handler(recorded, response, requests.length);
  });
  await once(server.listen(port, host, 4096), 'listening');
  const close = () => {
    server.closeAllConnections();
    return new Promise((resolve) => server.close(resolve));
  };
  onCleanup(close);
  const bound = server.address().port;
  return {
    url: `${scheme}://${host.includes(':') ? `[${host}]` : host}:${bound}`,
    port: bound,
    server,
    requests,
    get last() {
      return requests.at(-1);
    },
    close,
  };
}

/** A TCP server that calls `answer(socket, count)` for each request's head, and parses nothing else. */
export async function startRawServer(answer) {
  const [heads, sockets] = [[], []];
  const server = createTcpServer({ noDelay: true }, (socket) => {
    sockets.push(socket.on('error', () => {}));
    socket.on('data', (chunk) => {
      const head = /^[A-Z]+ [^]*?\r\n\r\n/.exec(chunk.toString('latin1'))?.[0];
      if (head) answer(socket, heads.push(head));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  });
  return { url: `http://127.0.0.1:${server.address().port}`, heads, sockets };
}

/** Resolves when the socket or stream has closed, with or without an error. */
export function closing(stream) {
  return stream.closed && stream.destroyed
    ? Promise.resolve()
    : new Promise((resolve) => stream.once('close', resolve));
}

/** The URL of a loopback port that refuses connections. */
export async function deadUrl() {
  const server = await startServer();
  await server.close();
  return server.url;
}
