import type { Readable } from 'node:stream';
import type { Observable } from 'rxjs';
import type { ResponseEntity } from '../contract/exchange-options.js';
import type { RecordedRequest } from './recorded-request.js';

type Returning<Result> = (...args: never[]) => Result;

/** The names of the methods that return a Promise or an Observable. */
export type MethodNameOf<Api> = string &
  {
    [K in keyof Api]: Api[K] extends Returning<Promise<unknown> | Observable<unknown>> ? K : never;
  }[keyof Api];

type ResultOf<Method> =
  Method extends Returning<Promise<infer Result> | Observable<infer Result>> ? Result : never;

/** What `reply` takes for a method. Nothing fits a method that streams. */
export type ValueOf<Method> = Buffered<ResultOf<Method>>;

type Buffered<Result> =
  Result extends AsyncIterable<unknown>
    ? never
    : Result extends ResponseEntity<infer Body>
      ? Partial<Omit<Result, 'body'>> & { body: Buffered<Body> }
      : Result;

/** What `stream` takes the elements of. An Observable's type does not tell whether it streams. */
export type ItemOf<Method> = Streamed<
  ResultOf<Method>,
  Method extends Returning<Observable<infer Item>> ? Item : never
>;

type Streamed<Result, Otherwise> = Result extends Readable
  ? string | Uint8Array
  : Result extends AsyncIterable<infer Item>
    ? Item
    : Result extends ResponseEntity<infer Body>
      ? Streamed<Body, never>
      : Otherwise;

/** The elements of a stubbed stream. */
export type Sequence<Item> = (Iterable<Item> & object) | AsyncIterable<Item> | Observable<Item>;

/** A value, or a function that makes one for each request. */
export type Given<T> = Spelled<T> | ((request: RecordedRequest) => T | Promise<T>);

/** In a union, `unknown` would swallow the function, and the type of its parameter with it. */
type Spelled<T> = unknown extends T ? NonNullable<unknown> | null | undefined : T;
