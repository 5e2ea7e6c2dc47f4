import http from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { createSecureContext } from 'node:tls';
import axios, { type AxiosResponse, type InternalAxiosRequestConfig } from 'axios';
import { CoApiArgumentError } from '../../errors/argument.error.js';
import type { ClientRequest } from '../client-request.js';
import type { ClientResponse } from '../client-response.js';
import { plainHeaders } from '../headers.js';
import { Attempt } from './attempt.js';
import type { ConnectionSettings } from './connection.settings.js';
import { Connector } from './connector.js';
import { Router, targetOf, type Route } from './router.js';
import { codedError, CONNECT_TIMEOUT_CODE } from './transport-failure.js';
import type { Transport } from './transport.js';
import { uploadOf } from './upload.js';

/** Idle sockets close before the five seconds after which many servers drop them. */
const IDLE_TIMEOUT = 4000;

/** Axios adds these unless they are given, or false. */
const NO_AXIOS_HEADERS = { 'user-agent': false, 'accept-encoding': false };

type Respond = (response: http.IncomingMessage) => void;

/** Axios's own Node adapter, for what needs `node:http`: agents, progress events, nock. */
export class NodeTransport implements Transport {
  readonly #adapter = axios.getAdapter('http');
  readonly #agents = new Map<string, http.Agent>();
  readonly #router: Router;
  readonly #direct = new Router(false);
  #connector: Connector | undefined;

  constructor(private readonly settings: ConnectionSettings) {
    this.#router = new Router(settings.proxy);
  }

  send(request: ClientRequest): Promise<ClientResponse> {
    return new Promise((resolve, reject) => {
      const { transport: ownTransport, ...options } = request.call.nodeOptions ?? {};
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
      const { body, headers } = uploadOf(attempt);
      const target = targetOf(route, request.path);
      const agent = ownAgent ?? this.#agent(route);
      let response: Readable | undefined;

      const open = (given: https.RequestOptions, respond: Respond): http.ClientRequest => {
        // Axios's URL parser normalises a path, and knows no proxy of ours.
        if (!options.proxy) given.path = target;
        if (ownAgent) Object.assign(given, this.settings.tls);
        Object.assign(given, { route, connectTimeout: request.call.settings.connectTimeout });
        const protocol =
          (ownTransport as typeof http | undefined) ?? (given.protocol === 'https:' ? https : http);
        const outgoing = protocol.request(given, respond);
        watchConnection(outgoing, attempt);
        attempt.control({
          pause: () => response?.pause(),
          resume: () => response?.resume(),
          abort: (reason) => outgoing.destroy(reason),
        });
        if (body instanceof Readable) outgoing.once('close', () => body.destroy());
        return outgoing;
      };
      const chunked = body instanceof Readable && !headers['content-length'];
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
        data: body,
        httpAgent: agent,
        httpsAgent: agent,
        transport: { request: open },
        responseType: 'stream',
        decompress: false,
        maxRedirects: 0,
      };
      this.#adapter(config as unknown as InternalAxiosRequestConfig).then(
        (answer: AxiosResponse<Readable>) => {
          response = answer.data;
          attempt.head(answer.status, plainHeaders(answer.headers));
          response.on('error', (error) => attempt.error(error));
          response
            .on('data', (chunk: Buffer) => attempt.data(chunk))
            .on('end', () => attempt.end());
        },
        (error: unknown) => attempt.error(error),
      );
    });
  }

  close(): void {
    for (const agent of this.#agents.values()) agent.destroy();
    this.#connector?.close();
  }

  #agent({ peer, tunnel, headers }: Route): http.Agent {
    const proxied = Boolean(tunnel ?? headers);
    const key = `${peer.protocol}${proxied}`;
    let agent = this.#agents.get(key);
    if (agent) return agent;
    const { tls, maxConnections } = this.settings;
    const options = { keepAlive: true, maxSockets: maxConnections, timeout: IDLE_TIMEOUT };
    agent =
      peer.protocol === 'https:'
        ? new https.Agent({ ...options, secureContext: tls && createSecureContext(tls) })
        : new http.Agent(options);
    if (proxied) {
      const connector = (this.#connector ??= new Connector(this.settings));
      const createConnection = (
        { route, connectTimeout }: { route: Route; connectTimeout: number },
        done: (error: unknown, socket?: Socket) => void,
      ): void =>
        void connector.connect(route, connectTimeout).then((socket) => done(null, socket), done);
      Object.assign(agent, { createConnection });
    }
    this.#agents.set(key, agent);
    return agent;
  }
}

/** Tells the attempt when the request can leave, and fails it if connecting takes too long. */
function watchConnection(outgoing: http.ClientRequest, attempt: Attempt): void {
  outgoing.once('socket', (socket: Socket) => {
    if (!socket.connecting) return socket.destroyed ? undefined : attempt.sending();
    const { connectTimeout } = attempt.request.call.settings;
    const expire = (): void => attempt.error(codedError(CONNECT_TIMEOUT_CODE, 'connect timeout'));
    const timer = connectTimeout > 0 ? setTimeout(expire, connectTimeout) : undefined;
    outgoing.once('close', () => clearTimeout(timer)).once('response', () => clearTimeout(timer));
    socket.once('encrypted' in socket ? 'secureConnect' : 'connect', () => {
      clearTimeout(timer);
      attempt.sending();
    });
  });
}
