import { EventEmitter, once } from 'node:events';
import { constants, createSecureServer } from 'node:http2';
import { createServer } from 'node:https';
import { Readable } from 'node:stream';
import {
  CoApiArgumentError,
  CoApiNetworkError,
  GetExchange,
  PostExchange,
  remote,
  RequestBody,
} from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { certificates } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { startServer } from '../support/server.js';

class Api {
  @GetExchange('/')
  get(): Promise<any> {
    return remote();
  }

  @PostExchange('/')
  post(@RequestBody() body): Promise<any> {
    return remote(body);
  }
}

const { ca, server: identity } = await certificates();
const TEXT = { ':status': 200, 'content-type': 'text/plain' };

function answer(stream, text = 'ok') {
  stream.resume().respond(TEXT);
  stream.end(text);
}

async function serve(onStream, options = {}, settings = {}) {
  const sessions = [];
  const sockets = [];
  let count = 0;
  const server = createSecureServer({ ...identity, ...options })
    .on('connection', (socket) => sockets.push(socket))
    .on('session', (session) => sessions.push(session))
    .on('stream', (stream) =>
      onStream(
        stream.on('error', () => {}),
        ++count,
      ),
    );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => {
    for (const session of sessions) session.destroy();
    return new Promise((resolve) => server.close(resolve));
  });
  const baseUrl = `https://127.0.0.1:${server.address().port}`;
  return {
    sessions,
    sockets,
    api: clientOf(Api, { baseUrl, tls: { ca }, http2: true, ...settings }),
  };
}

it('falls back to HTTP/1.1, with a streamed body intact', async () => {
  const server = await startServer(undefined, {
    scheme: 'https',
    create: (handler) => createServer(identity, handler),
  });
  const api = clientOf(Api, { baseUrl: server.url, tls: { ca }, http2: true });
  await api.post(Readable.from(['a', 'b']));
  expect(server.last.body).toBe('ab');
});

it("opens another connection only at the server's stream limit", async () => {
  const held = [];
  const { api, sessions } = await serve(
    (stream, count) => {
      if (count === 1) answer(stream);
      else if (held.push(stream) === 4) for (const each of held) answer(each);
    },
    { settings: { maxConcurrentStreams: 2 } },
  );
  await api.get();
  await Promise.all([1, 2, 3, 4].map((id) => api.post({ id })));
  expect(sessions).toHaveLength(2);
});

it('finishes a call across a graceful GOAWAY, and reconnects for the next', async () => {
  const { api, sessions } = await serve((stream) => {
    stream.session.goaway();
    setImmediate(() => answer(stream));
  });
  expect([await api.post({}), await api.post({}), sessions.length]).toEqual(['ok', 'ok', 2]);
});

it.each([
  ['REFUSED_STREAM', 'ok'],
  ['INTERNAL_ERROR', 'sent: true'],
  ['CANCEL', 'sent: true'],
])('repeats a POST that is reset with %s only if it was not acted on', async (code, expected) => {
  const { api } = await serve((stream, count) =>
    count > 1 ? answer(stream) : stream.close(constants[`NGHTTP2_${code}`]),
  );
  expect(await api.post({}).catch((error) => `sent: ${error.sent}`)).toBe(expected);
});

it('takes a connection that drops within a body for an error', async () => {
  const { api, sockets } = await serve(
    (stream) => {
      stream.respond(TEXT);
      stream.write('half', () => stream.session.ping(() => sockets[0].destroy()));
    },
    {},
    { retry: false },
  );
  expect(await failureOf(api.get())).toBeInstanceOf(CoApiNetworkError);
});

it('takes a body that is shorter than its Content-Length for an error', async () => {
  const { api } = await serve(
    (stream) => {
      stream.respond({ ...TEXT, 'content-length': 8 });
      stream.write('half', () => stream.destroy());
    },
    {},
    { retry: false },
  );
  expect(await failureOf(api.get())).toBeInstanceOf(CoApiNetworkError);
});

it('resets an upload whose source fails, rather than ending it', async () => {
  const events = new EventEmitter();
  const { api } = await serve((stream) => {
    stream
      .on('data', () => events.emit('data'))
      .on('close', () => events.emit('close', stream.rstCode));
  });
  async function* source() {
    yield 'half';
    await once(events, 'data');
    throw new Error('disk');
  }
  const closed = once(events, 'close');
  expect(await failureOf(api.post(Readable.from(source())))).toBeInstanceOf(CoApiArgumentError);
  expect(await closed).not.toEqual([constants.NGHTTP2_NO_ERROR]);
});

it('reads an answer that comes before the upload ends', async () => {
  const { api } = await serve((stream) => answer(stream, 'early'));
  const endless = new Readable({ read() {} });
  endless.push('start');
  expect(await api.post(endless)).toBe('early');
});
