import { Logger } from '@nestjs/common';
import type { Contract } from '../contract/contract.js';
import type { Transport } from '../http/interceptor.js';
import type { ClientSettings, ResolvedClientSettings } from '../settings/client-settings.js';
import { overlaySettings } from '../settings/resolved-settings.js';
import { CONNECTION_SETTINGS } from '../transport/connection-settings.js';
import type { AssemblyContext } from './assembly-context.js';
import { Assembly, type AssemblyHost } from './assembly.js';
import { Client } from './client.js';
import type { ComponentResolver } from './component-resolver.js';

export const logger = new Logger('CoApi');

/** Owns what the clients of one application share: problems, tokens, helper clients and clean-ups. */
export class ClientHost implements AssemblyHost {
  readonly problems: string[] = [];
  /** Start-up is over, so a problem can only be logged. */
  started = false;
  debug = false;
  readonly #shared = new Map<string, unknown>();
  readonly #waits: (() => Promise<void>)[] = [];
  readonly #cleanups: (() => void | Promise<void>)[] = [];

  /** `sharer` keeps the shared values in place of this host, so that they outlive it. */
  constructor(
    readonly resolver: ComponentResolver,
    readonly transport?: Transport,
    private readonly sharer?: ClientHost,
  ) {}

  report(problem: string): void {
    if (this.started) logger.error(problem);
    else this.problems.push(problem);
  }

  internalClient<T extends object>(
    api: Contract<T>,
    own: ClientSettings,
    like: ResolvedClientSettings,
  ): T {
    const { transport, timeout, connectTimeout, readTimeout } = like;
    const inherited = {
      ...Object.fromEntries(CONNECTION_SETTINGS.map((name) => [name, like[name]])),
      // The limit is for the client's own calls. Health checks must not queue behind each other.
      maxConnections: undefined,
      transport,
      timeout,
      connectTimeout,
      readTimeout,
      bypassAxios: true,
    };
    const resolution = { settings: overlaySettings(inherited, own), entries: [] };
    const client = new Client(
      { api, name: api.name, resolution, transport: this.transport, debug: this.debug },
      new Assembly(this),
    );
    this.onClose(() =>
      typeof transport === 'object' || typeof transport === 'function'
        ? client.drain()
        : client.close(),
    );
    return client.proxy as T;
  }

  shared<T>(key: string, create: (context: AssemblyContext) => T): T {
    if (this.sharer) return this.sharer.shared(key, create);
    if (!this.#shared.has(key)) this.#shared.set(key, create(new Assembly(this)));
    return this.#shared.get(key) as T;
  }

  beforeClose(wait: () => Promise<void>): void {
    this.#waits.push(wait);
  }

  /** Waits for the work that closing must not cut off. */
  async settle(): Promise<void> {
    await Promise.all(this.#waits.map((wait) => wait()));
  }

  onClose(cleanup: () => void | Promise<void>): void {
    this.#cleanups.push(cleanup);
  }

  async close(): Promise<void> {
    await Promise.all(this.#cleanups.splice(0).map(async (cleanup) => cleanup()));
  }
}
