import { GetExchange, PostExchange } from '../../contract/exchange.decorators.js';
import { RequestBody, RequestHeader, RequestUrl } from '../../contract/parameter.decorators.js';
import { remote } from '../../contract/remote.js';

/** Answers are read as text: the error for malformed JSON would quote a token. */
const JSON_AS_TEXT = { accept: 'application/json', responseType: 'text' } as const;

/** The calls to an OAuth2 authorization server. */
export abstract class AuthorizationServerApi {
  @GetExchange(JSON_AS_TEXT)
  metadata(@RequestUrl() url: string): Promise<string | undefined> {
    return remote(url);
  }

  @PostExchange({ ...JSON_AS_TEXT, contentType: 'application/x-www-form-urlencoded' })
  token(
    @RequestUrl() url: string,
    @RequestBody() form: object,
    @RequestHeader('authorization') authorization?: string,
  ): Promise<string | undefined> {
    return remote(url, form, authorization);
  }
}

/** The members of an answer; none if it is not a JSON object. */
export function fieldsOf(body: unknown): Record<string, unknown> {
  try {
    return Object(typeof body === 'string' ? JSON.parse(body) : body);
  } catch {
    return {};
  }
}

/** Whether the value is an HTTP URL with no credentials and no fragment. */
export function isEndpoint(value: unknown): value is string {
  if (typeof value !== 'string' || !/^https?:\/\/[^\s#]+$/i.test(value)) return false;
  if (!URL.canParse(value)) return false;
  const { username, password } = new URL(value);
  return username === '' && password === '';
}
