import { connect, type ClientHttp2Session } from 'node:http2';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';

/** The least that RFC 9113 advises a server to allow. It holds until the server's settings come. */
const ASSUMED_STREAMS = 100;
const IDLE_TIMEOUT = 30_000;

/** One HTTP/2 connection, shared by the requests that hold it. */
export class Http2Connection {
  /** The session, or nothing if the server chose HTTP/1.1. */
  readonly ready: Promise<ClientHttp2Session | undefined>;
  /** It takes no new request, and closes after the last one that it has. */
  retired = false;
  users = 0;
  #session: ClientHttp2Session | undefined;
  #idle: NodeJS.Timeout | undefined;

  constructor(origin: string, socket: Promise<Socket>, onEnd: () => void) {
    this.ready = socket.then((opened) => this.#start(origin, opened));
    this.ready.then((session) => (session ? session.once('close', onEnd) : onEnd()), onEnd);
  }

  get usable(): boolean {
    return !this.retired && !this.#session?.closed && !this.#session?.destroyed;
  }

  get full(): boolean {
    const limit = this.#session?.remoteSettings?.maxConcurrentStreams ?? ASSUMED_STREAMS;
    return this.users >= limit;
  }

  hold(): this {
    this.users++;
    clearTimeout(this.#idle);
    this.#session?.ref();
    return this;
  }

  release(): void {
    if (--this.users > 0) return;
    if (!this.usable) return this.destroy();
    this.#session?.unref();
    this.#idle = setTimeout(() => this.destroy(), IDLE_TIMEOUT).unref();
  }

  destroy(): void {
    this.retired = true;
    clearTimeout(this.#idle);
    this.#session?.destroy();
  }

  #start(origin: string, socket: Socket): ClientHttp2Session | undefined {
    if ((socket as TLSSocket).alpnProtocol !== 'h2') return void socket.destroy();
    const options = { createConnection: () => socket, settings: { enablePush: false } };
    // Each stream gets the session's error too.
    return (this.#session = connect(origin, options).on('error', () => {}));
  }
}

/** The HTTP/2 connections to every origin. Another is opened only when those there are full. */
export class Http2Pool {
  readonly #byOrigin = new Map<string, Set<Http2Connection>>();

  constructor(private readonly maxConnections = Infinity) {}

  /** A connection for one request, which must release it. */
  acquire(origin: string, open: () => Promise<Socket>): Http2Connection {
    const all = this.#byOrigin.get(origin) ?? new Set();
    const usable = [...all].filter((each) => each.usable).sort((a, b) => a.users - b.users);
    const best = usable.find((each) => !each.full);
    if (best) return best.hold();
    if (usable.length >= this.maxConnections) return usable[0]!.hold();
    const connection: Http2Connection = new Http2Connection(origin, open(), () => {
      all.delete(connection);
      if (all.size === 0) this.#byOrigin.delete(origin);
    });
    this.#byOrigin.set(origin, all.add(connection));
    return connection.hold();
  }

  close(): void {
    for (const all of this.#byOrigin.values()) for (const each of all) each.destroy();
  }
}
