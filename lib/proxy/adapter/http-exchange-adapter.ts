import type { HttpService } from '@nestjs/axios';
import type { Observable } from 'rxjs';
import type { Contract, ReturnKind } from '../../contract/contract.description.js';
import type { Operation } from '../../http/client-request.js';

/** What a client's methods may return: `sync` is Promises only, `reactive` also Observables. */
export type ClientMode = 'sync' | 'reactive' | 'auto';

/** A client, as customizers and adapter factories see it. */
export interface ClientDefinition {
  readonly name: string;
  readonly api: Contract;
  readonly mode: 'sync' | 'reactive';
  /** As it was at start-up. */
  readonly baseUrl?: string;
}

/** One method of a contract, with the two ways to call it. */
export interface ExchangeMethod {
  readonly operation: Operation;
  /** What the method declares that it returns. */
  readonly returnKind: ReturnKind;
  /** Makes the call now. */
  promise(args: readonly unknown[]): Promise<unknown>;
  /** Makes the call for each subscriber, and aborts it when that one leaves. */
  observable(args: readonly unknown[]): Observable<unknown>;
}

/** Decides what a client's methods return. */
export interface HttpExchangeAdapter {
  /** Gives the method's implementation. It runs once at start-up, which an error thrown here stops. */
  adapt(method: ExchangeMethod): (...args: unknown[]) => unknown;
}

/** Makes the adapter of a client. */
export interface HttpExchangeAdapterFactory {
  create(httpClient: HttpService, definition: ClientDefinition): HttpExchangeAdapter;
}
