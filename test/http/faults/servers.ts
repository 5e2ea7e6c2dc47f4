import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { constants, createSecureServer, createServer as createCleartextServer } from 'node:http2';
import { connect, createServer as createTcpServer } from 'node:net';
import { gzipSync } from 'node:zlib';
import { certificates } from '../../support/certificates.js';
import { onCleanup } from '../../support/cleanup.js';
import { turns } from '../../support/clock.js';
import { digest, seeded, split } from './plan.js';

const ignore = () => {};

/** A set of things that leave it when they close. */
class OpenSet extends Set {
  #events = new EventEmitter();

  track(item) {
    this.add(item);
    item.on('error', ignore).once('close', () => {
      this.delete(item);
      if (this.size === 0) this.#events.emit('empty');
    });
  }

  async emptied() {
    if (this.size > 0) await once(this.#events, 'empty');
  }
}

/** What a server saw: how often it took each call, the uploads that ended, and what is open. */
class Ledger {
  taken = new Map();
  uploads = new Map();
  sockets = new OpenSet();
  streams = new OpenSet();

  take(id) {
    this.taken.set(id, (this.taken.get(id) ?? 0) + 1);
  }
}

function answerOf({ items, gzip, declareLength }) {
  const text = items.map((item) => `${JSON.stringify(item)}\n`).join('');
  const body = gzip ? gzipSync(text) : Buffer.from(text);
  const headers = {
    'content-type': 'application/x-ndjson',
    ...(gzip && { 'content-encoding': 'gzip' }),
    ...(declareLength && { 'content-length': body.length }),
  };
  return { body, headers };
}

/** Reads the upload, unless the plan is to answer early. Says whether to go on. */
async function receive(source, id, plan, ledger, isWhole) {
  const chunks = [];
  source.on('data', (chunk) => chunks.push(chunk));
  if (plan.fault === 'early') return true;
  await new Promise((resolve) => source.once('end', resolve).once('close', resolve));
  if (!isWhole()) return false;
  ledger.uploads.set(id, digest(Buffer.concat(chunks)));
  await turns(plan.delay);
  return true;
}

async function trickle(target, bytes, random) {
  for (const piece of split(bytes, random, 1 + random.below(5))) {
    if (!target.writable) return;
    await new Promise((resolve) => {
      target.once('close', resolve).write(piece, () => resolve(target.off('close', resolve)));
    });
    await turns(random.below(2));
  }
}

async function listen(server, sockets = new OpenSet()) {
  server.on('connection', (socket) => sockets.track(socket));
  await once(server.listen(0, '127.0.0.1', 4096), 'listening');
  onCleanup(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return server.address().port;
}

function wireOf(plan) {
  const { body, headers } = answerOf(plan);
  if (plan.fault === 'retire') headers.connection = 'close';
  if (!plan.declareLength) headers['transfer-encoding'] = 'chunked';
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  const chunk = (bytes) => [`${bytes.length.toString(16)}\r\n`, bytes, '\r\n'];
  const framed = plan.declareLength
    ? [body]
    : [...split(body, plan.random, 3).filter(({ length }) => length), ''].flatMap(chunk);
  const interim = () =>
    plan.random.pick(['100 Continue', '102 Processing', '103 Early Hints\r\nlink: </a>']);
  const heads = [...(plan.fault === 'interim' ? [interim(), interim()] : [])];
  const pieces = [
    ...heads.map((head) => `HTTP/1.1 ${head}\r\n\r\n`),
    `HTTP/1.1 200 OK\r\n${lines.join('')}\r\n`,
    ...framed,
  ];
  return Buffer.concat(pieces.map((piece) => Buffer.from(piece)));
}

/** Node reads the requests, and the answers are written as raw bytes. */
export async function startHttp1Server(planFor) {
  const ledger = new Ledger();
  const server = createServer(async (request, response) => {
    const id = Number(request.url.slice(1));
    const plan = planFor(id);
    const { socket } = request;
    const { fault, random } = plan;
    ledger.take(id);
    if (!(await receive(request, id, plan, ledger, () => request.complete))) return;
    if (fault === 'reset') return socket.resetAndDestroy();
    if (fault === 'drop') return socket.destroy();
    if (fault === 'switch') {
      const upgrade = random.pick(['', 'connection: upgrade\r\nupgrade: websocket\r\n']);
      return socket.end(`HTTP/1.1 101 Switching Protocols\r\n${upgrade}\r\n`);
    }
    const wire = wireOf(plan);
    const length = fault === 'cut' ? random.below(wire.length - 2) : wire.length;
    await trickle(socket, wire.subarray(0, length - 1 || 1), random);
    if (fault === 'cut') return socket.end();
    // The last byte and the end of the response go together, so that the next request finds it free.
    if (socket.writable) socket.write(wire.subarray(length - 1));
    if (fault === 'retire') return socket.end();
    response._header = ' ';
    response._headerSent = true;
    response.end();
  });
  server.keepAliveTimeout = 0;
  return { ledger, url: `http://127.0.0.1:${await listen(server, ledger.sockets)}` };
}

/** Passes the server's bytes on in other pieces than they came in. */
function createShredder(port) {
  let count = 0;
  return createTcpServer({ noDelay: true }, async (client) => {
    const random = seeded('shredder', count++);
    const server = connect({ port, host: '127.0.0.1', noDelay: true }).on('error', ignore);
    client.on('close', () => server.destroy()).on('data', (chunk) => server.write(chunk));
    try {
      for await (const chunk of server) await trickle(client, chunk, random);
      client.end();
    } catch {
      client.destroy();
    }
  });
}

export async function startHttp2Server(planFor, { tls }) {
  const ledger = new Ledger();
  const refused = new Set();
  const options = { settings: { maxConcurrentStreams: 8 }, maxSessionMemory: 1000 };
  const server = tls
    ? createSecureServer({ ...(await certificates()).server, ...options })
    : createCleartextServer(options);
  server.on('stream', async (stream, { ':path': path }) => {
    const id = Number(path.slice(1));
    const plan = planFor(id);
    const { fault, random } = plan;
    const { session } = stream;
    ledger.streams.track(stream);
    // Node goes on to emit the streams that its GOAWAY has disowned.
    if (!session || stream.id > session.lastTaken) return void stream.resume();
    if (fault === 'refuse' && !refused.has(id)) {
      refused.add(id);
      await turns(1);
      return stream.resume().close(constants.NGHTTP2_REFUSED_STREAM);
    }
    ledger.take(id);
    if (fault === 'retire' && random() < 0.3 && !session.lastTaken) {
      session.lastTaken = stream.id;
      session.goaway(constants.NGHTTP2_NO_ERROR, stream.id);
    }
    if (!(await receive(stream, id, plan, ledger, () => !stream.closed))) return;
    // Node's server corrupts its memory if a stream is reset from within its parser.
    await turns(1);
    if (stream.closed || stream.destroyed) return;
    if (fault === 'reset' || fault === 'switch')
      return stream.close(constants[`NGHTTP2_${random.pick(['CANCEL', 'INTERNAL_ERROR'])}`]);
    if (fault === 'drop' && random() < 0.3)
      return session.destroy(random.pick([undefined, constants.NGHTTP2_ENHANCE_YOUR_CALM]));
    if (fault === 'interim') stream.additionalHeaders({ ':status': random.pick([100, 102, 103]) });
    const { body, headers } = answerOf(plan);
    stream.respond({ ':status': 200, ...headers });
    const length = fault === 'cut' ? random.below(body.length) : body.length;
    await trickle(stream, body.subarray(0, length), random);
    await turns(1);
    // With no error, this is a RST_STREAM(NO_ERROR) in place of the end of the stream.
    if (fault === 'cut') stream.destroy(random.pick([undefined, new Error('cut')]));
    else stream.end();
  });
  const shredder = createShredder(await listen(server));
  return {
    ledger,
    url: `http${tls ? 's' : ''}://127.0.0.1:${await listen(shredder, ledger.sockets)}`,
  };
}
