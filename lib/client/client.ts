import type { HttpService } from '@nestjs/axios';
import { customize, resolveCustomizers } from '../axios/customizers.js';
import { createHttpClient } from '../axios/instance.js';
import { axiosSender, replacementSender } from '../axios/senders.js';
import { readContract } from '../contract/contract-reader.js';
import type { Contract, MethodDescription } from '../contract/contract.js';
import { CoApiUnavailableError } from '../errors/call-errors.js';
import { describeFailure } from '../errors/redaction.js';
import { assembleFallbacks } from '../features/fallback/fallback.js';
import { serviceIdOf } from '../http/base-url.js';
import { CallSupervisor } from '../http/call.js';
import { Codecs } from '../http/codec/media-type.js';
import { directSender, type Sender } from '../http/decoded-response.js';
import type { ExchangeHandler, ExchangeInterceptor, Transport } from '../http/interceptor.js';
import { Pipeline } from '../http/request-draft.js';
import type { Placeholders } from '../settings/placeholders.js';
import type { ClientResolution } from '../settings/settings-tree.js';
import type { Assembly } from './assembly.js';
import { assembleChain } from './chain.assembly.js';
import { doubtsAbout } from './client-doubts.js';
import { compileClient } from './client-plans.js';
import {
  ReactiveHttpExchangeAdapterFactory,
  resolveMode,
  SyncHttpExchangeAdapterFactory,
  type ClientDefinition,
  type HttpExchangeAdapter,
  type HttpExchangeAdapterFactory,
} from './exchange-adapter.js';
import { MethodInvoker, type InvokerHost } from './method-invoker.js';
import { assembleTransport, transportKindOf } from './transport.assembly.js';

/** What a client is built from. */
export interface Blueprint {
  readonly api: Contract;
  readonly name: string;
  readonly resolution: ClientResolution;
  readonly placeholders?: Placeholders;
  readonly balancer?: { readonly interceptor: ExchangeInterceptor; readonly assembly: Assembly };
  /** Stands in for the configured transport. */
  readonly transport?: Transport;
  readonly debug: boolean;
}

/** One assembled client: its proxy, its HttpClient, and what lies under both. */
export class Client {
  readonly definition: ClientDefinition;
  readonly httpClient: HttpService;
  /** Settles when `proxy` is there. Nothing when it was there at once. */
  readonly prepared: Promise<void> | undefined;
  /** What start-up warns of. */
  readonly doubts: readonly string[];
  proxy!: object;
  readonly #methods: readonly MethodDescription[];
  readonly #invokers: MethodInvoker[];
  readonly #pipeline: Pipeline;
  readonly #host: InvokerHost & { sender: Sender };
  readonly #transport: Transport;
  #chain: ExchangeHandler;

  constructor(blueprint: Blueprint, assembly: Assembly) {
    const { api, name, resolution, balancer } = blueprint;
    const { settings } = resolution;
    const contract = readContract(api);
    const problems = [...contract.problems];
    const methods = (this.#methods = contract.methods.filter(({ overridden }) => !overridden));
    const { defaults, plans } = compileClient(
      name,
      methods,
      resolution,
      blueprint.placeholders,
      problems,
    );
    this.doubts = doubtsAbout(name, settings, methods);
    // A factory of the user's own decides for itself what an unreadable return type means.
    const mode = resolveMode(
      settings.mode ?? 'auto',
      methods,
      settings.adapterFactory ? [] : problems,
    );
    const definition = (this.definition = { name, api, mode, baseUrl: defaults.baseUrl });
    for (const problem of problems.splice(0)) assembly.report(problem);

    const codecs = new Codecs(settings.codecs);
    const supervisor = new CallSupervisor();
    const pipeline = (this.#pipeline = new Pipeline(defaults, codecs, (request) =>
      this.#chain(request),
    ));
    const target = { client: name, transport: transportKindOf(settings), pipeline, supervisor };
    const httpClient = (this.httpClient = createHttpClient(target));

    // The proxy cannot be made without these two, so they are the only components that it waits for.
    assembly.essentialTo = name;
    const customizers = resolveCustomizers(name, settings, assembly);
    const builtIn =
      mode === 'sync' ? SyncHttpExchangeAdapterFactory : ReactiveHttpExchangeAdapterFactory;
    const factory = assembly.resolve<HttpExchangeAdapterFactory>(
      settings.adapterFactory ?? new builtIn(),
      'create',
      `${name}: adapterFactory`,
    );
    assembly.essentialTo = undefined;
    const essentials = [...assembly.pending];

    const bypassAxios = settings.bypassAxios ?? false;
    const sender = bypassAxios ? directSender(pipeline) : axiosSender(httpClient);
    const fallbackFor = assembleFallbacks(name, settings.fallback, methods, assembly);
    const host = (this.#host = {
      supervisor,
      codecs,
      sender,
      fallbackFor,
      errorMapper: settings.errorMapper,
    });
    this.#invokers = methods.map((method, index) => new MethodInvoker(method, plans[index]!, host));

    const configured = assembleTransport(name, settings, assembly);
    const transport = (this.#transport = blueprint.transport ?? configured);
    const ends = { balancer: balancer?.interceptor, transport, debug: blueprint.debug };
    const awaited =
      balancer && this.serviceIds.length > 0 ? [assembly, balancer.assembly] : [assembly];
    this.#chain = this.#whenBuilt(awaited, assembleChain(name, resolution, assembly, ends));

    const finish = (): void => {
      customize(httpClient, { definition, customizers, target, bypassAxios }, assembly);
      const adapter = (factory.value ?? new builtIn()).create(this.httpClient, definition);
      this.proxy = createProxy(api, this.#invokers, adapter, problems);
      for (const problem of problems) assembly.report(problem);
    };
    if (essentials.length === 0) finish();
    else this.prepared = Promise.all(essentials).then(finish);
  }

  /** The services that the client's URLs name. */
  get serviceIds(): string[] {
    const urls = new Set([this.#pipeline.defaults.baseUrl]);
    for (const { plan } of this.#invokers) urls.add(plan.baseUrl);
    return [...urls].flatMap((url) => serviceIdOf(url) ?? []);
  }

  /** Makes the proxy call this HttpClient, which a test may have put in place of the client's own. */
  use(httpClient: HttpService): void {
    if (httpClient === this.httpClient || httpClient.axiosRef === this.httpClient.axiosRef) return;
    this.#host.sender = replacementSender(httpClient.axiosRef, this.#pipeline);
  }

  /** Takes new settings from the next call on, unless they have mistakes, which go to `problems`. */
  reconfigure(resolution: ClientResolution, placeholders: Placeholders, problems: string[]): void {
    const { defaults, plans } = compileClient(
      this.definition.name,
      this.#methods,
      resolution,
      placeholders,
      problems,
    );
    if (problems.length > 0) return;
    if (defaults.baseUrl !== this.#pipeline.defaults.baseUrl)
      this.httpClient.axiosRef.defaults.baseURL = defaults.baseUrl;
    this.#pipeline.defaults = defaults;
    this.#invokers.forEach((invoker, index) => (invoker.plan = plans[index]!));
  }

  /** Refuses new calls, and lets those in flight finish for a moment. */
  drain(): Promise<void> {
    return this.#host.supervisor.close();
  }

  async close(): Promise<void> {
    await this.drain();
    await this.#transport.close?.();
  }

  /** A call that is made while Nest is still building the client's components waits for them. */
  #whenBuilt(assemblies: readonly Assembly[], chain: ExchangeHandler): ExchangeHandler {
    if (assemblies.every(({ pending }) => pending.length === 0) && assemblies.length === 1)
      return chain;
    return async (request) => {
      await Promise.all(assemblies.flatMap(({ pending }) => pending));
      if (assemblies.some(({ failed }) => failed)) {
        throw new CoApiUnavailableError('the client could not be built', request.call.describe());
      }
      this.#chain = chain;
      return chain(request);
    };
  }
}

/** An instance of the contract whose exchange methods make calls. Mistakes go to `problems`. */
export function createProxy(
  api: Contract,
  invokers: readonly MethodInvoker[],
  adapter: HttpExchangeAdapter,
  problems: string[],
): object {
  if (api.length > 0) {
    problems.push(
      `${api.name}: its constructor has parameters, which nothing gives a client. Remove them.`,
    );
  }
  // Constructed, so that the class's own methods find their fields.
  const proxy = (api.length > 0 ? {} : Reflect.construct(api, [])) as object;
  for (const invoker of invokers) {
    const { name, label } = invoker.method;
    try {
      Object.defineProperty(proxy, name, {
        value: adapter.adapt(invoker),
        writable: true,
        configurable: true,
      });
    } catch (error) {
      problems.push(`${label}: ${describeFailure(error)}`);
    }
  }
  return proxy;
}
