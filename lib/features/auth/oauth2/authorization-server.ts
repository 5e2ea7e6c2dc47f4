import { GetExchange, PostExchange, remote } from '../../../contract/exchange-decorators.js';
import { RequestBody, RequestHeader, RequestUrl } from '../../../contract/parameter-decorators.js';
import { CoApiResponseError } from '../../../errors/call-errors.js';
import { TokenError } from '../credentials.js';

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

/** Where tokens are issued. */
export interface TokenEndpoint {
  readonly url: string;
  /** The ways in which a client may prove who it is, if the server lists them. */
  readonly authMethods?: readonly unknown[];
}

/** Reads the token endpoint from the issuer's metadata. */
export async function discoverEndpoint(
  api: AuthorizationServerApi,
  issuer: string,
): Promise<TokenEndpoint> {
  const metadata = fieldsOf(await readMetadata(api, withoutSlash(issuer)));
  const { issuer: named, token_endpoint: url } = metadata;
  const problem = (text: string): TokenError => new TokenError(`the metadata of ${issuer} ${text}`);
  if (typeof named !== 'string') {
    throw problem('is not JSON that names an issuer. Check auth.issuer, or set auth.tokenUrl.');
  }
  if (withoutSlash(named) !== withoutSlash(issuer)) {
    const other = named.slice(0, 200);
    throw problem(`names another issuer, ${other}. Correct auth.issuer, or set auth.tokenUrl.`);
  }
  if (!isEndpoint(url)) throw problem('has no valid token_endpoint. Set auth.tokenUrl.');
  if (/^https:/i.test(issuer) && !/^https:/i.test(url)) {
    throw problem('names a token_endpoint without TLS. To use it anyway, set auth.tokenUrl.');
  }
  const methods = metadata.token_endpoint_auth_methods_supported;
  return { url, authMethods: Array.isArray(methods) ? methods : undefined };
}

/** OpenID Connect puts the document after the issuer's path, and RFC 8414 before it. */
async function readMetadata(api: AuthorizationServerApi, issuer: string): Promise<unknown> {
  try {
    return await api.metadata(`${issuer}/.well-known/openid-configuration`);
  } catch (error) {
    if (!(error instanceof CoApiResponseError) || error.status !== 404) throw error;
    const { origin, pathname } = new URL(issuer);
    return api.metadata(
      `${origin}/.well-known/oauth-authorization-server${withoutSlash(pathname)}`,
    );
  }
}

function withoutSlash(url: string): string {
  return url.replace(/\/$/, '');
}
