import { createHash } from 'node:crypto';
import { request } from 'node:http';
import { connect } from 'node:net';
import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { BODIES, STREAMED_RESULTS, WHOLE_RESULTS } from './bodies.js';

const RESULTS = { ...WHOLE_RESULTS, ...STREAMED_RESULTS };

/** One connection, on which any bytes can be written. */
class Wire {
  constructor(port) {
    this.socket = connect({ port, host: '127.0.0.1', noDelay: true }).on('error', () => {});
  }

  /** The next answer, as Node's parser reads it. `whole` is false if the connection ends first. */
  answer(onData = () => {}) {
    const reader = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
    const [pass, end] = [(chunk) => reader.push(chunk), () => reader.push(null)];
    this.socket.on('data', pass).on('close', end);
    return new Promise((resolve) => {
      const incoming = (response) => {
        const chunks = [];
        response.on('data', (chunk) => onData(chunks.push(chunk))).on('error', () => {});
        response.on('close', () =>
          resolve({
            status: response.statusCode,
            whole: response.complete,
            last: response.headers.connection === 'close',
            text: String(Buffer.concat(chunks)),
          }),
        );
      };
      request({ createConnection: () => reader }, incoming)
        .on('error', () => resolve({ whole: false }))
        .end();
    }).finally(() => this.socket.off('data', pass).off('close', end));
  }
}

/** Sends requests one after another, each with a fault that its seed picks, and judges the answers. */
export class Sender {
  /** By request, the digest that a handler may take for its body. `null`: none. */
  allowed = {};
  problems = [];
  /** How often each fault was played. */
  played = {};

  constructor(port, seed) {
    this.port = port;
    this.seed = this.state = seed;
  }

  /** A whole number below `limit`. */
  below(limit) {
    const digest = createHash('sha1').update(`${this.seed} ${this.state++}`).digest();
    return digest.readUInt32BE() % limit;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  async run(count) {
    try {
      for (let number = 0; number < count; number++) await this.play(`${this.seed}-${number}`);
    } finally {
      this.wire?.socket.destroy();
      this.side?.socket.destroy();
    }
  }

  async play(id) {
    const fault = this.below(3) === 0 ? 'honest' : this.pick(Object.keys(FAULTS));
    const reader = this.pick(Object.keys(BODIES));
    const result = this.pick(Object.keys(/answer/i.test(fault) ? STREAMED_RESULTS : RESULTS));
    // A few bodies are larger than a stream's buffer.
    const padding = 'é'.repeat(this.below(10) === 0 ? 250 : 3);
    const words = Array.from({ length: 2 + this.below(40) }, (_, at) => `${id}.${at}${padding}`);
    const { type, encode } = BODIES[reader];
    const call = {
      id,
      words,
      result,
      path: `/${reader}/${result}`,
      body: Buffer.from(encode(words)),
      chunked: this.below(2) === 0,
      headers: { 'content-type': type, 'x-id': id, 'x-ending': 'end' },
    };
    this.allowed[id] = createHash('sha1').update(words.join('\n')).digest('hex');
    this.played[fault] = (this.played[fault] ?? 0) + 1;
    if (!this.wire || this.wire.socket.destroyed) this.wire = new Wire(this.port);
    const wrong = await FAULTS[fault](this, call);
    if (wrong) this.problems.push(`${id} ${fault} ${call.path}: ${JSON.stringify(wrong)}`);
  }

  /** The request's bytes, and the length of its head. */
  frame({ path, headers, body, chunked }) {
    const framing = chunked
      ? { 'transfer-encoding': 'chunked' }
      : { 'content-length': body.length };
    const fields = Object.entries({ host: 'provider', ...framing, ...headers });
    const head = `POST ${path} HTTP/1.1\r\n${fields.map((each) => `${each.join(': ')}\r\n`).join('')}\r\n`;
    const chunks = (piece) => [`${piece.length.toString(16)}\r\n`, piece, '\r\n'];
    const pieces = chunked ? [...this.split(body).flatMap(chunks), '0\r\n\r\n'] : [body];
    return [Buffer.concat([head, ...pieces].map((piece) => Buffer.from(piece))), head.length];
  }

  split(bytes) {
    const cuts = Array.from({ length: this.below(4) }, () => this.below(bytes.length + 1));
    const ends = [...cuts.sort((a, b) => a - b), bytes.length];
    return ends.map((end, at) => bytes.subarray(ends[at - 1] ?? 0, end)).filter((it) => it.length);
  }

  async write(bytes) {
    for (const piece of this.split(bytes)) {
      await new Promise((done) => this.wire.socket.write(piece, done));
      await setImmediate();
    }
  }

  /** Stays silent until the provider has answered on another connection, and so has caught up. */
  async stall() {
    this.side ??= new Wire(this.port);
    if (this.side.socket.destroyed) return void (this.side = undefined);
    const answer = this.side.answer();
    this.side.socket.write('GET / HTTP/1.1\r\nhost: provider\r\n\r\n');
    await answer;
  }

  leave(ways = ['destroy', 'resetAndDestroy', 'end']) {
    const { socket } = this.wire;
    const way = this.pick(ways);
    this.wire = undefined;
    // Node never exits after the reset of a socket that is being shut down.
    socket.resume()[socket.writableEnded ? 'destroy' : way]();
  }

  /** Sends the whole request. The connection then serves the next one, unless the provider ends it. */
  async exchange(call, { stalls = false } = {}) {
    const [bytes] = this.frame(call);
    const pending = this.wire.answer();
    const at = stalls ? this.below(bytes.length) : 0;
    await this.write(bytes.subarray(0, at));
    if (stalls) await this.stall();
    await this.write(bytes.subarray(at));
    const answer = await pending;
    if (answer.last || !answer.whole) this.wire.socket.destroy();
    return answer;
  }

  /** Sends a part of a request and disconnects, so no handler may accept its body. */
  async abandon(call, bytes) {
    this.allowed[call.id] = null;
    await this.write(bytes);
    if (this.below(4) > 0) await this.stall();
    this.leave();
  }
}

function isOwn({ result, words }, { status, whole, text }) {
  if (!whole || status >= 300) return false;
  return isDeepStrictEqual(RESULTS[result](text), result === 'nothing' ? undefined : words);
}

const served = (options) => async (sender, call) => {
  const answer = await sender.exchange(call, options);
  return isOwn(call, answer) ? undefined : answer;
};

/** A wrong label is refused as the sender's mistake, or else does no harm. */
const mislabelled = (label) => async (sender, call) => {
  Object.assign(call.headers, label(sender, call.headers['content-type']));
  const answer = await sender.exchange(call);
  const refused = answer.whole && answer.status >= 400 && answer.status < 500;
  if (refused) sender.allowed[call.id] = null;
  return refused || isOwn(call, answer) ? undefined : answer;
};

/** Disconnects from an endless answer, behind which `queued` more requests wait their turn. */
const leaving = (queued) => async (sender, call) => {
  call.headers['x-ending'] = 'none';
  const chunks = 1 + sender.below(4);
  let enough;
  const read = new Promise((resolve) => (enough = resolve));
  const answer = sender.wire.answer((count) => count >= chunks && enough());
  await sender.write(Buffer.concat(Array(1 + queued).fill(sender.frame(call)[0])));
  const early = await Promise.race([read, answer]);
  if (sender.below(2) === 0) {
    sender.wire.socket.pause();
    await sender.stall();
  }
  sender.leave(['destroy', 'resetAndDestroy']);
  return early;
};

/** Each plays one request, and gives the answer if that is wrong. */
export const FAULTS = {
  honest: served(),
  stalls: served({ stalls: true }),
  leavesInHead(sender, call) {
    const [bytes, head] = sender.frame(call);
    return sender.abandon(call, bytes.subarray(0, sender.below(head)));
  },
  leavesInBody(sender, call) {
    const [bytes, head] = sender.frame(call);
    return sender.abandon(call, bytes.subarray(0, head + sender.below(bytes.length - head)));
  },
  leavesInAnswer: leaving(0),
  leavesQueuedAnswers: leaving(2),
  async leavesAtOnce(sender, call) {
    call.headers['x-ending'] = 'none';
    await sender.write(sender.frame(call)[0]);
    sender.wire.socket.destroy();
  },
  async answerFails(sender, call) {
    call.headers['x-ending'] = 'failure';
    const answer = await sender.exchange(call);
    return answer.whole && answer.status < 400 ? answer : undefined;
  },
  brokenChunk(sender, call) {
    const [bytes] = sender.frame({ ...call, chunked: true });
    return sender.abandon(call, Buffer.concat([bytes.subarray(0, -5), Buffer.from('zz\r\n')]));
  },
  lengthTooLong(sender, call) {
    call.headers['content-length'] = call.body.length + sender.pick([1, 1000, 1e9]);
    return sender.abandon(call, sender.frame({ ...call, chunked: false })[0]);
  },
  async lengthTooShort(sender, call) {
    call.headers['content-length'] = 1 + sender.below(call.body.length - 1);
    await sender.abandon(call, sender.frame({ ...call, chunked: false })[0]);
    // To HTTP, the shorter body is a whole one.
    delete sender.allowed[call.id];
  },
  wrongType: mislabelled((sender) => ({
    'content-type': sender.pick([...Object.values(BODIES).map(({ type }) => type), 'x', ';']),
  })),
  wrongEncoding: mislabelled((sender) => ({
    'content-encoding': sender.pick(['gzip', 'br', 'unheard-of']),
  })),
  wrongCharset: mislabelled((_sender, type) => ({ 'content-type': `${type}; charset=unheard-of` })),
  wrongBoundary: mislabelled((sender) => ({
    'content-type': `multipart/form-data${sender.pick(['', '; boundary=', '; boundary=edg', '; boundary=x'])}`,
  })),
};
