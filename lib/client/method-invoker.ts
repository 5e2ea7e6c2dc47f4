import {
  from,
  isObservable,
  lastValueFrom,
  Observable,
  type ObservableInput,
  type Subscriber,
} from 'rxjs';
import type { MethodDescription, ReturnKind } from '../contract/contract.js';
import { CoApiArgumentError, CoApiCallError } from '../errors/call-errors.js';
import { Call, type CallSupervisor } from '../http/call.js';
import type { Operation } from '../http/client-request.js';
import { asStream, shieldStreams } from '../http/codec/byte-source.js';
import type { Codecs } from '../http/codec/media-type.js';
import { inboundRequests, type InboundRequest } from '../http/context.js';
import { isStreamed, type BodyType, type Sender } from '../http/decoded-response.js';
import type { ExchangeMethod } from './exchange-adapter.js';
import { buildRequest, type RequestPlan } from './request/request-builder.js';
import { compileResultReader, type ResultReader } from './result-reader.js';

/** Gives the result of a call that failed. */
export type Fallback = (error: CoApiCallError, ...args: unknown[]) => unknown;

/** What the methods of one client share. */
export interface InvokerHost {
  readonly supervisor: CallSupervisor;
  readonly codecs: Codecs;
  readonly sender: Sender;
  readonly errorMapper?: (error: CoApiCallError) => unknown;
  fallbackFor(method: string): Fallback | undefined;
}

/** Makes the calls of one exchange method. */
export class MethodInvoker implements ExchangeMethod {
  readonly #bodyType: BodyType;
  #readResult: ResultReader | undefined;
  /** The result is a sequence, whose items an Observable emits one by one. */
  readonly #sequence: boolean;

  constructor(
    readonly method: MethodDescription,
    /** Replaced when the configuration changes. */
    public plan: RequestPlan,
    private readonly host: InvokerHost,
  ) {
    const { returns = 'body', responseType = 'auto' } = method.options;
    this.#bodyType = returns === 'void' || returns === 'headers' ? 'none' : responseType;
    this.#sequence = returns === 'body' && (responseType === 'items' || responseType === 'events');
  }

  get operation(): Operation {
    return this.plan.operation;
  }

  get returnKind(): ReturnKind {
    return this.method.returnKind;
  }

  promise(args: readonly unknown[]): Promise<unknown> {
    return this.#invoke(this.#newCall(inboundRequests.getStore()), args, false);
  }

  observable(args: readonly unknown[]): Observable<unknown> {
    // The request being served is the caller's, wherever the subscription happens.
    const inbound = inboundRequests.getStore();
    this.#shield(args);
    return new Observable((subscriber) => {
      const call = this.#newCall(inbound ?? inboundRequests.getStore());
      let handedOver = false;
      this.#invoke(call, args, true).then(
        (result) => {
          handedOver = !this.#sequence;
          this.#emit(result, subscriber);
        },
        (error: unknown) => {
          handedOver = true;
          subscriber.error(error);
        },
      );
      return () => {
        if (!handedOver) call.abort(new DOMException('The subscriber left.', 'AbortError'));
      };
    });
  }

  #emit(result: unknown, subscriber: Subscriber<unknown>): void {
    if (this.#sequence || isObservable(result)) {
      from((result ?? []) as ObservableInput<unknown>).subscribe(subscriber);
    } else {
      subscriber.next(result);
      subscriber.complete();
    }
  }

  /** For the times when the body is not read at once: before a subscription, or after a failure. */
  #shield(args: readonly unknown[]): void {
    for (const { kind, index } of this.method.parameters)
      if (kind === 'body' || kind === 'part') shieldStreams(args[index]);
  }

  #newCall(inbound: InboundRequest | undefined): Call {
    const call = new Call(this.plan.operation, this.plan.settings);
    call.streaming = isStreamed(this.#bodyType);
    call.inbound = inbound;
    return call;
  }

  async #invoke(call: Call, args: readonly unknown[], reactive: boolean): Promise<unknown> {
    const { host } = this;
    try {
      const draft = buildRequest(this.plan, args, call);
      const answer = await host.supervisor.run(call, draft.signal, () =>
        host.sender(call, draft, this.#bodyType),
      );
      this.#readResult ??= compileResultReader(this.method.options, host.codecs, (error) =>
        this.#map(error),
      );
      const result = this.#readResult(call, answer);
      return this.method.options.schema ? await result : result;
    } catch (error) {
      call.download?.destroy();
      this.#shield(args);
      if (!(error instanceof CoApiCallError) || (call.aborted && !call.timedOut)) throw error;
      // The error was made in a socket's callback. Here, the stack has the awaiting caller.
      Error.captureStackTrace(error);
      const fallback = this.method.options.fallback ?? host.fallbackFor(this.method.name);
      if (!fallback || error instanceof CoApiArgumentError) throw this.#map(error);
      try {
        const result = await fallback(error, ...args);
        return reactive ? result : await this.#settle(result);
      } catch (failure) {
        throw failure === error ? this.#map(error) : failure;
      }
    }
  }

  /** A fallback's result, as a method that returns a Promise declares it. */
  #settle(result: unknown): unknown {
    if (this.#sequence) return asStream(result) ?? asStream(from((result ?? []) as unknown[]));
    return isObservable(result) ? lastValueFrom(result, { defaultValue: undefined }) : result;
  }

  #map(error: unknown): unknown {
    return (error instanceof CoApiCallError && this.host.errorMapper?.(error)) || error;
  }
}
