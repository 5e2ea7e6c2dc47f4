import type { Contract } from '../contract/contract.js';
import type { ClientSettings, ResolvedClientSettings } from '../settings/client-settings.js';

/** A class to construct or inject, or the name of a provider. */
export type ComponentReference<T> = T | (abstract new (...args: never[]) => T) | string | symbol;

/** What the parts of a client need from the application that it is built in. */
export interface AssemblyContext {
  /** Notes a start-up problem: a whole line, with its place and cure. */
  report(problem: string): void;
  /**
   * Gives an instance as it is, and a class or a provider's name from the injector. The result must
   * have `method`; `place` names the setting in the problem that is reported when it does not.
   */
  resolve<T>(reference: ComponentReference<T>, method: string, place: string): Lazy<T>;
  /**
   * A client for one of this library's own contracts, closed with the application. It reads no
   * configuration: it has `settings`, and the proxy, TLS, transport and timeouts of `like`.
   */
  internalClient<T extends object>(
    api: Contract<T>,
    settings: ClientSettings,
    like: ResolvedClientSettings,
  ): T;
  /** One value a key for the whole application; for `createClient`, for the whole process. */
  shared<T>(key: string, create: (context: AssemblyContext) => T): T;
  /** Closing waits for this once the calls are over, while all connections are still open. */
  beforeClose(wait: () => Promise<void>): void;
  /** Runs when the application closes. */
  onClose(cleanup: () => void | Promise<void>): void;
}

/**
 * A component that the injector may still be building, perhaps from the very client that needs it.
 * `value` is there by the time a request enters the interceptor chain, and not before.
 */
export interface Lazy<T> {
  readonly value: T;
}
