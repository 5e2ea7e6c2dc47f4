import http from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import axios, {
  type AxiosRequestConfig,
  type AxiosResponse,
  type InternalAxiosRequestConfig,
} from 'axios';
import { CoApiArgumentError } from '../../errors/argument.error.js';
import type { ClientRequest } from '../client-request.js';
import type { ClientResponse } from '../client-response.js';
import { plainHeaders, spelledHeaders, type RequestHeaders } from '../headers.js';
import { Attempt, endsByClosing, flushed, switchedProtocols } from './attempt.js';
import { tlsOptionsOf, type ConnectionSettings } from './connection.settings.js';
import { NodeAgents } from './node.agents.js';
import { Router, targetOf, type Route } from './router.js';
import { codedError, connectTimeoutError } from './transport-failure.js';
import type { Transport } from './transport.js';
import { Upload } from './upload.js';

/** Axios adds these unless they are given, or false. */
const NO_AXIOS_HEADERS = { 'user-agent': false, 'accept-encoding': false };

type Respond = (response: http.IncomingMessage) => void;

/** Axios's own Node adapter, for what needs `node:http`: agents, progress events, nock. */
export class NodeTransport implements Transport {
  readonly #adapter = axios.getAdapter('http');
  readonly #agents: NodeAgents;
  readonly #router: Router;
  readonly #direct: Router;

  constructor(private readonly settings: ConnectionSettings) {
    this.#agents = new NodeAgents(settings);
    this.#router = new Router(settings);
    this.#direct = new Router({ ...settings, proxy: false });
  }

  send(request: ClientRequest): Promise<ClientResponse> {
    return new Promise((resolve, reject) => {
      const options = request.call.nodeOptions ?? {};
      const ownAgent: unknown = request.baseUrl.startsWith('https:')
        ? options.httpsAgent
        : options.httpAgent;
      const connectsItself = Boolean(ownAgent ?? options.socketPath) || options.proxy !== undefined;
      if (ownAgent && this.settings.proxy) {
        const reason =
          'an Axios agent makes its own connections, so it cannot use the `proxy` setting. Keep one.';
        throw new CoApiArgumentError(reason, request.call.describe(request));
      }
      const route = (connectsItself ? this.#direct : this.#router).route(request);
      const attempt = new Attempt(request, resolve, reject);
      this.#exchange(attempt, route, options, ownAgent).catch((error) => attempt.error(error));
    });
  }

  close(): void {
    this.#agents.close();
  }

  async #exchange(
    attempt: Attempt,
    route: Route,
    { transport: ownTransport, ...options }: AxiosRequestConfig,
    ownAgent: unknown,
  ): Promise<void> {
    const { request, body, headers } = attempt;
    const { call } = request;
    const target = targetOf(route, request.path);
    const agent = ownAgent ?? this.#agents.agentFor(route);
    const exchange = new NodeExchange(attempt);

    const open = (given: https.RequestOptions, respond: Respond): http.ClientRequest => {
      // Axios's URL parser normalises a path, and knows no proxy of ours.
      if (!options.proxy) given.path = target;
      if (route.servername) given.servername = route.servername;
      if (ownAgent) Object.assign(given, tlsOptionsOf(this.settings));
      given.headers = spelledHeaders(given.headers as RequestHeaders, call.spellings);
      Object.assign(given, { route, connectTimeout: call.settings.connectTimeout });
      const protocol =
        (ownTransport as typeof http | undefined) ?? (given.protocol === 'https:' ? https : http);
      return exchange.watch(protocol.request(given, attempt.guard(respond)));
    };
    for (const name of ['onUploadProgress', 'onDownloadProgress'] as const) {
      if (options[name]) options[name] = attempt.guard(options[name]);
    }
    const chunked = body instanceof Upload && !headers['content-length'];
    const config = {
      proxy: false,
      ...options,
      method: request.method,
      url: route.origin + (options.proxy ? target : ''),
      headers: {
        ...NO_AXIOS_HEADERS,
        ...route.headers,
        ...headers,
        ...(chunked && { 'transfer-encoding': 'chunked' }),
      },
      data: body instanceof Upload ? body.open() : body,
      httpAgent: agent,
      httpsAgent: agent,
      transport: { request: open },
      responseType: 'stream',
      decompress: false,
      maxRedirects: 0,
    };
    exchange.read(await this.#adapter(config as unknown as InternalAxiosRequestConfig));
  }
}

/** Passes the events of one `node:http` request on to its attempt. */
class NodeExchange {
  #outgoing: http.ClientRequest | undefined;
  #incoming: http.IncomingMessage | undefined;
  #body: Readable | undefined;
  /** What broke the connection after the headers. */
  #failure: Error | undefined;

  constructor(private readonly attempt: Attempt) {}

  watch(outgoing: http.ClientRequest): http.ClientRequest {
    const { attempt } = this;
    this.#outgoing = outgoing
      .on('error', (error) => (this.#failure ??= error))
      .on('socket', attempt.guard(this.#onSocket))
      .on('information', ({ statusCode }) => attempt.head(statusCode, {}))
      .on('response', attempt.guard(this.#onResponse))
      .on('upgrade', (_incoming, socket) => {
        socket.destroy();
        attempt.error(switchedProtocols());
      });
    attempt.control({
      pause: () => this.#body?.pause(),
      resume: () => this.#body?.resume(),
      abort: () => {
        // Node 24 would keep the connection of a response that it takes for complete.
        outgoing.shouldKeepAlive = false;
        outgoing.destroy();
      },
    });
    return outgoing;
  }

  read({ status, headers, data: body }: AxiosResponse<Readable>): void {
    const { attempt } = this;
    const receive = (chunk: Buffer): void => attempt.data(chunk);
    const fail = attempt.guard((error?: Error) => {
      if (body.readableEnded) return;
      // What came before the failure is still in the stream.
      body.off('data', receive);
      for (let chunk; (chunk = body.read() as Buffer | null);) receive(chunk);
      attempt.error(this.#failure ?? error ?? codedError('ECONNRESET', 'the answer was cut short'));
    });
    this.#body = body.on('error', fail).on('close', fail);
    attempt.head(status, plainHeaders(headers));
    body.on('data', receive).on('end', attempt.guard(this.#onEnd));
  }

  /** Tells the attempt when the request can leave, and fails it if connecting takes too long. */
  readonly #onSocket = (socket: Socket): void => {
    const { attempt } = this;
    if (!socket.connecting) return socket.destroyed ? undefined : attempt.sending();
    const { connectTimeout } = attempt.request.call.settings;
    const expire = (): void => attempt.error(connectTimeoutError());
    const timer = connectTimeout > 0 ? setTimeout(expire, connectTimeout) : undefined;
    const stop = (): void => clearTimeout(timer);
    this.#outgoing!.once('close', stop).once('response', stop);
    socket.once('encrypted' in socket ? 'secureConnect' : 'connect', () => {
      stop();
      attempt.sending();
    });
  };

  readonly #onResponse = (incoming: http.IncomingMessage): void => {
    const outgoing = this.#outgoing!;
    const { socket } = outgoing;
    this.#incoming = incoming;
    if (outgoing.writableEnded || !socket) return;
    // Node stops passing this on once the response is whole, which would stall the upload.
    const drain = (): boolean => outgoing.emit('drain');
    socket.on('drain', drain);
    outgoing.once('close', () => socket.off('drain', drain));
  };

  readonly #onEnd = (): void => {
    const { statusCode = 0, headers = {}, trailers = {} } = this.#incoming ?? {};
    const outgoing = this.#outgoing!;
    // Node takes a reset for the close that ends a body with no length.
    const reset = Object(this.#failure).code === 'ECONNRESET';
    if (reset && endsByClosing(statusCode, headers)) return this.attempt.error(this.#failure);
    const fields = Object.keys(trailers).length > 0 ? { ...trailers } : undefined;
    if (outgoing.writableFinished || outgoing.destroyed) return this.attempt.end(fields);
    this.attempt.endEarly(flushed(outgoing), fields);
  };
}
