import { CoApiResponseError } from '../../errors/response.error.js';
import { TokenError } from '../credential-wait.js';
import { fieldsOf, isEndpoint, type AuthorizationServerApi } from './authorization-server.api.js';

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
