import type { Socket } from 'node:net';
import { unescape } from 'node:querystring';
import { createSecureContext } from 'node:tls';
import { SocksClient } from 'socks';
import { buildConnector, Client } from 'undici';
import type { ConnectionSettings } from './connection.settings.js';
import { isSocks, proxyAuthorization, type Route } from './router.js';
import { codedError, CONNECT_TIMEOUT_CODE } from './transport-failure.js';

type Dial = (url: URL, over?: Socket) => Promise<Socket>;

/** Opens connections for both transports: directly or through a tunnel, with TLS and a time limit. */
export class Connector {
  readonly #toServer: buildConnector.connector;
  readonly #toProxy: buildConnector.connector;
  readonly #pending = new Set<(error: Error) => void>();

  constructor({ tls, http2 }: ConnectionSettings) {
    const secureContext = tls && createSecureContext(tls);
    this.#toServer = buildConnector({ timeout: 0, secureContext, allowH2: http2 });
    this.#toProxy = buildConnector({ timeout: 0, ca: tls?.ca });
  }

  connect(route: Route, timeout: number): Promise<Socket> {
    return new Promise((resolve, reject) => {
      const sockets: Socket[] = [];
      const settle = (): void => {
        clearTimeout(timer);
        this.#pending.delete(fail);
      };
      const fail = (error: Error): void => {
        settle();
        for (const socket of sockets) socket.destroy();
        reject(error);
      };
      const expire = (): void => fail(codedError(CONNECT_TIMEOUT_CODE, 'connect timeout'));
      const timer = timeout > 0 ? setTimeout(expire, timeout) : undefined;
      this.#pending.add(fail);
      this.#open(route, sockets).then((socket) => {
        settle();
        resolve(socket);
      }, fail);
    });
  }

  /** Gives up on the connections that are still being made. */
  close(): void {
    for (const fail of this.#pending)
      fail(codedError('ERR_CLIENT_CLOSED', 'the client was closed'));
  }

  async #open({ peer, tunnel, headers }: Route, sockets: Socket[]): Promise<Socket> {
    const toProxy = dialer(this.#toProxy, sockets);
    const toServer = headers ? toProxy : dialer(this.#toServer, sockets);
    if (!tunnel) return toServer(peer);
    const proxySocket = await toProxy(tunnel);
    const socket = await (isSocks(tunnel) ? socksTunnel : httpTunnel)(proxySocket, tunnel, peer);
    return peer.protocol === 'https:' ? toServer(peer, socket) : socket;
  }
}

function addressOf(url: URL): { host: string; port: number } {
  const standardPort = url.protocol === 'https:' ? 443 : isSocks(url) ? 1080 : 80;
  return { host: url.hostname.replace(/^\[|]$/g, ''), port: Number(url.port) || standardPort };
}

function dialer(connector: buildConnector.connector, sockets: Socket[]): Dial {
  return (url, httpSocket) =>
    new Promise((resolve, reject) => {
      const { host, port } = addressOf(url);
      const options = {
        hostname: host,
        host: url.host,
        protocol: url.protocol,
        port: String(port),
        httpSocket,
      };
      const socket: unknown = connector(options, (error, ready) =>
        error ? reject(error) : resolve(ready),
      );
      sockets.push(socket as Socket);
    });
}

async function socksTunnel(socket: Socket, proxy: URL, server: URL): Promise<Socket> {
  const credentials = { userId: unescape(proxy.username), password: unescape(proxy.password) };
  try {
    const tunnel = await SocksClient.createConnection({
      command: 'connect',
      existing_socket: socket,
      proxy: { ...addressOf(proxy), type: 5, ...credentials },
      destination: addressOf(server),
    });
    return tunnel.socket;
  } catch (error) {
    throw codedError(
      'ERR_PROXY_TUNNEL',
      `the SOCKS proxy gave no tunnel: ${(error as Error).message}`,
    );
  }
}

async function httpTunnel(socket: Socket, proxy: URL, server: URL): Promise<Socket> {
  const authority = `${server.hostname}:${addressOf(server).port}`;
  // undici never sends the request if it is handed the socket synchronously.
  const client = new Client(proxy.origin, {
    connect: (_options, done) => queueMicrotask(() => done(null, socket)),
  });
  try {
    const headers = { host: authority, ...proxyAuthorization(proxy) };
    const answer = await client.connect({ path: authority, headers });
    if (answer.statusCode === 200) return answer.socket as Socket;
    throw codedError(
      'ERR_PROXY_TUNNEL',
      `the proxy answered ${answer.statusCode} when asked for a tunnel`,
    );
  } finally {
    void client.destroy();
  }
}
