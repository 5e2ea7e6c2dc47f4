import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Application } from '../../client/feature-context.js';
import { CALL_HOOKS, defineFeature, type Invocation } from '../../client/feature.js';
import { keepFirstRequest } from '../../client/request/first-request.js';
import { checkSchema } from '../../client/result-reader.js';
import type { Pagination } from '../../contract/pagination.js';
import { CoApiArgumentError } from '../../errors/call-errors.js';
import { InvalidValueError } from '../../errors/coapi-error.js';
import { serviceIdOf } from '../../http/base-url.js';
import type { Call } from '../../http/call.js';
import { decodeError } from '../../http/codec/body-decoder.js';
import { ContextKey } from '../../http/context.js';
import { isSuccess, type DecodedResponse } from '../../http/decoded-response.js';
import { validatorOf, type Validate } from '../../http/dto/dto-schema.js';
import type { RequestDraft } from '../../http/request-draft.js';
import { loadBalancerOf } from '../balancer/balancer.js';
import { followLink, parameterOf, resolveLink, setParameter } from './page-address.js';
import { itemsOf, nextOf } from './page-reader.js';

/** Set by the test kit: the body is a list of all the items, whatever `paginate` says. */
export const ALL_ITEMS = new ContextKey<true>('all items');

const MAX_PAGES = 10_000;

/** Gives the items of all pages. Each page is a call of its own. */
export const paginate = defineFeature({
  key: 'paginate',
  stage: 'result',
  create:
    ({ app }) =>
    (_setting, { options: { paginate: pagination, schema } }) => {
      if (!pagination) return undefined;
      const validate = schema && validatorOf(schema);
      return async (invocation, next) => {
        const pager = new Pager(pagination, invocation, next, app);
        return (await pager.fetch()) ? pager.items(validate) : undefined;
      };
    },
});

interface Page {
  readonly call: Call;
  readonly response: DecodedResponse;
  readonly items: unknown[];
}

/** One walk through the pages. It holds one page at a time. */
class Pager {
  #page: Page | undefined;
  #count = 0;
  /** The URL, cursor, number or offset of the page to fetch, or else of the latest one. */
  #position: string | undefined;
  /** Of the positions so far, which may be long. */
  readonly #digests = new Set<string>();
  readonly #asFirst = keepFirstRequest();
  #signal: AbortSignal | undefined;
  #home: string | undefined;

  constructor(
    private readonly pagination: Pagination,
    private readonly invocation: Invocation,
    private readonly next: () => Promise<unknown>,
    private readonly app: Application,
  ) {
    invocation.context.set(CALL_HOOKS, {
      prepare: (call, draft, baseUrl) => this.#prepare(call, draft, baseUrl),
      read: (call, response) => this.#read(call, response),
    });
  }

  /** Tells whether there is such a page. An `emptyStatus` says that there is none. */
  async fetch(): Promise<boolean> {
    this.#page = (await this.next()) as Page | undefined;
    return this.#page !== undefined;
  }

  async *items(validate: Validate | undefined): AsyncGenerator<unknown> {
    try {
      do {
        const { call, response, items } = this.#page!;
        // Before the caller can change the items, of which a cursor may be made.
        const advance = this.#planAdvance();
        for (const item of items) {
          this.#signal?.throwIfAborted();
          yield validate
            ? await this.#own(checkSchema(validate, item, call, response.status))
            : item;
        }
        if (!advance()) return;
      } while (await this.fetch());
    } catch (error) {
      throw this.invocation.mapError(error);
    }
  }

  #prepare(call: Call, draft: RequestDraft, baseUrl: string | undefined): void {
    const { pagination } = this;
    // Only a page that no answer has announced may be missing.
    const guessed =
      pagination.type === 'offset' || (pagination.type === 'page' && !pagination.last);
    if (this.#page) call.acceptOnlySuccess(guessed);
    this.#asFirst(draft);
    this.#signal = draft.signal;
    if (pagination.type === 'link' || pagination.type === 'url') {
      this.#home = draft.baseUrl ?? baseUrl;
      if (this.#position !== undefined) followLink(draft, this.#position, baseUrl);
      return;
    }
    this.#position ??= parameterOf(draft, pagination.param);
    if (pagination.type !== 'cursor')
      this.#position ??= String(pagination.start ?? (pagination.type === 'page' ? 1 : 0));
    if (this.#position !== undefined) setParameter(draft, pagination.param, this.#position);
  }

  #read(call: Call, response: DecodedResponse): Page {
    const { pagination } = this;
    const counts = pagination.type === 'page' || pagination.type === 'offset';
    if (counts && !/^\d+$/.test(this.#position!))
      throw new CoApiArgumentError(
        `${pagination.param} must be a whole number, for paginate to count on from it.`,
        call.describe(),
      );
    try {
      const whole = call.get(ALL_ITEMS) && (response.data as unknown[]);
      const items = whole || (isSuccess(response.status) ? itemsOf(pagination, response) : []);
      if (counts && items.length > 0 && isDeepStrictEqual(items, this.#page?.items)) {
        throw new InvalidValueError(
          `the page repeats the one before it; check that ${pagination.param} is the parameter that the server reads, and paginate.start`,
        );
      }
      return { call, response, items };
    } catch (error) {
      throw error instanceof InvalidValueError
        ? decodeError(call, response.status, error.message)
        : error;
    }
  }

  /** Returns the function that moves on to the next page, or fails once this page's items have been had. */
  #planAdvance(): () => boolean {
    const { call, response } = this.#page!;
    try {
      const position = this.#nextPosition();
      return () => (this.#position = position) !== undefined;
    } catch (cause) {
      if (!(cause instanceof InvalidValueError)) throw cause;
      return () => {
        const error = decodeError(call, response.status, cause.message);
        this.invocation.failures.add(error);
        throw error;
      };
    }
  }

  #nextPosition(): string | undefined {
    const { call, response, items } = this.#page!;
    const { type, maxPages = MAX_PAGES } = this.pagination;
    if (call.get(ALL_ITEMS) || !isSuccess(response.status)) return undefined;
    let next = nextOf(this.pagination, response, items.length, Number(this.#position));
    if (next === undefined) return undefined;
    if (type === 'link' || type === 'url') {
      const url =
        call.attempts.findLast(({ request }) => request === call.request)?.result?.response?.url ??
        call.request!.url;
      const service = this.#service(call);
      this.#position ??= resolveLink('', url, service);
      next = resolveLink(next, url, service);
    }
    if (type !== 'page' && type !== 'offset') {
      if (this.#position !== undefined) this.#digests.add(digestOf(this.#position));
      if (this.#digests.has(digestOf(next)))
        throw new InvalidValueError(
          'its next page is one that has been read already, so the pages would never end',
        );
    }
    if (++this.#count >= maxPages)
      throw new InvalidValueError(
        `there are more pages than the paginate.maxPages of ${maxPages}; raise it`,
      );
    return next;
  }

  /** The instance that has just answered counts, even if it has left the pool since. */
  #service({ attempts }: Call): Parameters<typeof resolveLink>[2] {
    const id = serviceIdOf(this.#home);
    if (id === undefined) return undefined;
    const { members } = loadBalancerOf(this.app).serviceOf(id).pool;
    const used = attempts.flatMap(({ instance }) => instance?.member ?? []) as typeof members;
    return { id, instances: [...used, ...members].map(({ instance }) => instance.url) };
  }

  /** Marks a failure as the call's own, for the error mapper. */
  #own<T>(pending: Promise<T>): Promise<T> {
    return pending.catch((error: unknown) => {
      this.invocation.failures.add(error);
      throw error;
    });
  }
}

function digestOf(position: string): string {
  return createHash('sha256').update(position).digest('base64');
}
