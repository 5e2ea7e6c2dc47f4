import http from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { limitAge, secureOptionsOf, type ConnectionSettings } from './connection-settings.js';
import { Connector } from './connector.js';
import type { Endpoint } from './endpoint.js';

/** Idle sockets close before the five seconds after which many servers drop them. */
const DEFAULT_IDLE_TIMEOUT = 4000;

type Connect = (
  options: { endpoint: Endpoint; connectTimeout: number },
  done: (error: unknown, socket?: Socket) => void,
) => Socket | undefined;

/** The agents of the `node` transport, which hold its connections. */
export class NodeAgents {
  readonly #agents = new Map<string, http.Agent>();
  readonly #connector: Connector;

  constructor(private readonly settings: ConnectionSettings) {
    this.#connector = new Connector(settings);
  }

  agentFor({ peer, tunnel, headers }: Endpoint): http.Agent {
    const proxied = Boolean(tunnel ?? headers);
    const key = `${peer.protocol}${proxied}`;
    if (!this.#agents.has(key)) this.#agents.set(key, this.#create(peer.protocol, proxied));
    return this.#agents.get(key)!;
  }

  close(): void {
    for (const agent of this.#agents.values()) agent.destroy();
    this.#connector.close();
  }

  #create(protocol: string, proxied: boolean): http.Agent {
    const { maxConnections, idleTimeout = DEFAULT_IDLE_TIMEOUT } = this.settings;
    const options = { keepAlive: true, maxSockets: maxConnections, timeout: idleTimeout };
    const agent =
      protocol === 'https:'
        ? new https.Agent({ ...options, ...(this.settings.tls && secureOptionsOf(this.settings)) })
        : new http.Agent(options);
    const direct = (agent as unknown as { createConnection: Connect }).createConnection;
    const createConnection: Connect = (given, done) => {
      if (!proxied) return this.#limitAge(agent, direct.call(agent, given, done));
      this.#connector
        .connect(given.endpoint, given.connectTimeout)
        .then((socket) => done(null, this.#limitAge(agent, socket)))
        .catch(done);
      return undefined;
    };
    return proxied || this.settings.maxConnectionAge
      ? Object.assign(agent, { createConnection })
      : agent;
  }

  #limitAge(agent: http.Agent, socket: Socket | undefined): Socket | undefined {
    if (!socket) return undefined;
    const timer = limitAge(this.settings, () => {
      const idle = Object.values(agent.freeSockets).some((free) => free?.includes(socket));
      if (idle) socket.destroy();
      else socket.prependOnceListener('free', () => socket.destroy());
    });
    return socket.once('close', () => clearTimeout(timer));
  }
}
