import type { Contract } from '../contract/contract.js';
import { InvalidValueError } from '../errors/coapi-error.js';
import { describeFailure } from '../errors/redaction.js';
import type { ClientSettings, ResolvedClientSettings } from '../settings/client-settings.js';
import type { AssemblyContext, ComponentReference, Lazy } from './assembly-context.js';
import { isClass, type ComponentResolver } from './component-resolver.js';

/** What all assemblies of one application share. */
export type AssemblyHost = Omit<AssemblyContext, 'resolve'> & {
  readonly resolver: ComponentResolver;
};

/** The context of one client, or of the load balancer. It knows which components are still being built. */
export class Assembly implements AssemblyContext {
  /** None of them rejects: a failure is reported, and leaves `failed` set. */
  readonly pending: Promise<void>[] = [];
  failed = false;
  /** While set, components are needed to build the client of this name, so they must not inject it. */
  essentialTo: string | undefined;

  constructor(private readonly host: AssemblyHost) {}

  report(problem: string): void {
    this.failed = true;
    this.host.report(problem);
  }

  resolve<T>(reference: ComponentReference<T>, method: string, place: string): Lazy<T> {
    return this.resolveWith(reference, place, (value) => {
      if (typeof Object(value)[method] === 'function') return value as T;
      throw new InvalidValueError(`has no ${method}() method. Add one.`);
    });
  }

  /** Like `resolve`, with a check of the caller's own. */
  resolveWith<T>(reference: unknown, place: string, accept: (value: unknown) => T): Lazy<T> {
    const lazy = {} as { value: T };
    const named =
      isClass(reference) || typeof reference === 'string' || typeof reference === 'symbol';
    const settle = (value: unknown): void => void (lazy.value = accept(value));
    const fail = (error: unknown): void => {
      const subject = named
        ? `${place}: ${isClass(reference) ? reference.name : String(reference)}`
        : place;
      const cause =
        error instanceof InvalidValueError
          ? error.message
          : `cannot be built: ${describeFailure(error)}`;
      this.report(`${subject} ${cause}`);
    };
    try {
      const found = named ? this.host.resolver(reference, this.essentialTo) : reference;
      if (named && typeof Object(found).then === 'function') {
        this.pending.push((found as Promise<unknown>).then(settle).catch(fail));
      } else settle(found);
    } catch (error) {
      fail(error);
    }
    return lazy;
  }

  internalClient<T extends object>(
    api: Contract<T>,
    settings: ClientSettings,
    like: ResolvedClientSettings,
  ): T {
    return this.host.internalClient(api, settings, like);
  }

  shared<T>(key: string, create: (context: AssemblyContext) => T): T {
    return this.host.shared(key, create);
  }

  beforeClose(wait: () => Promise<void>): void {
    this.host.beforeClose(wait);
  }

  onClose(cleanup: () => void | Promise<void>): void {
    this.host.onClose(cleanup);
  }
}
