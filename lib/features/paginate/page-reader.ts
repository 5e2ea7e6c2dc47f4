import type { BodySelector, Pagination } from '../../contract/pagination.js';
import { InvalidValueError } from '../../errors/coapi-error.js';
import { describeFailure } from '../../errors/redaction.js';
import type { DecodedResponse } from '../../http/decoded-response.js';
import { plainHeaders } from '../../http/headers.js';
import { loadLinkHeader } from './http-link-header.cjs';

// Each function throws an `InvalidValueError` for a page that does not fit its `paginate`.

/** The items of a page. A missing list is an error: a slip in its name would give no items at all. */
export function itemsOf({ items }: Pagination, body: unknown): unknown[] {
  if (body === undefined) return [];
  const found = items === undefined ? body : select(items, body, 'items');
  if (Array.isArray(found)) return found;
  const keys =
    typeof body === 'object' && !Buffer.isBuffer(body) ? Object.keys(body ?? {}) : undefined;
  if (found === null || (found === undefined && keys?.length === 0)) return [];
  if (!keys)
    throw new InvalidValueError("the page is not JSON; if it is, set responseType to 'json'");
  const where =
    typeof items === 'string'
      ? `at ${items}`
      : items
        ? 'where paginate.items looks'
        : 'as its body';
  throw new InvalidValueError(
    `the page has no list ${where}; set paginate.items to one of its keys (${keys.slice(0, 20).join(', ')}), ` +
      'or to a function that gives [] where the server leaves an empty list out',
  );
}

/**
 * What names the page after this one: a URL, a cursor or a number. Nothing at the last page.
 * `position` is this page's own number or offset.
 */
export function nextOf(
  pagination: Pagination,
  { headers, data }: DecodedResponse,
  count: number,
  position: number,
): string | undefined {
  switch (pagination.type) {
    case 'link':
      return nextLinkOf(plainHeaders(headers).link);
    case 'url':
    case 'cursor':
      return data === undefined ? undefined : asText(select(pagination.next, data, 'next'));
    case 'page':
      return count === 0 || isLast(pagination.last, data) ? undefined : String(position + 1);
    case 'offset':
      return count === 0 ? undefined : String(position + count);
  }
}

function nextLinkOf(header: unknown): string | undefined {
  if (!header) return undefined;
  const links = loadLinkHeader();
  try {
    return links.parse(String(header)).rel('next')[0]?.uri;
  } catch {
    throw new InvalidValueError('its Link header cannot be read, so the next page is unknown');
  }
}

function asText(next: unknown): string | undefined {
  if (next === undefined || next === null || next === '' || next === false) return undefined;
  if (['string', 'number', 'bigint'].includes(typeof next) || next instanceof URL)
    return String(next);
  throw new InvalidValueError(
    'paginate.next gives neither text nor a number; point it at the URL or the cursor itself',
  );
}

function isLast(last: BodySelector | undefined, body: unknown): boolean {
  const flag = last === undefined ? false : (select(last, body, 'last') ?? false);
  if (typeof flag === 'boolean') return flag;
  throw new InvalidValueError(
    'paginate.last gives neither true nor false; make it a function, such as (body) => body.page >= body.pages',
  );
}

function select(selector: BodySelector, body: unknown, name: string): unknown {
  if (typeof selector === 'string') {
    const at = (value: unknown, key: string): unknown =>
      Object.hasOwn(Object(value), key) ? Object(value)[key] : undefined;
    const direct = at(body, selector);
    return direct === undefined ? selector.split('.').reduce(at, body) : direct;
  }
  try {
    return selector(body);
  } catch (error) {
    throw new InvalidValueError(`paginate.${name} has thrown: ${describeFailure(error)}`);
  }
}
