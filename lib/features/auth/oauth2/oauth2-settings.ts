import { InvalidValueError } from '../../../errors/coapi-error.js';
import type { ClientRequest } from '../../../http/client-request.js';
import { callback, component, integer, list, oneOf, secret, text } from '../../../schema/leaves.js';
import { leaf, section } from '../../../schema/schema.js';
import { pemOrFile } from '../../../transport/tls.js';
import type { ExpirableTokenProvider } from '../tokens/expirable-token.js';
import { isEndpoint } from './authorization-server.js';
import type { RefreshTokenStore } from './refresh-token-grant.js';

export const AUTH_TYPES = ['bearer', 'basic', 'apiKey', 'oauth2', 'forward'] as const;
export const GRANTS = ['client_credentials', 'refresh_token'] as const;
export const AUTH_METHODS = [
  'client_secret_basic',
  'client_secret_post',
  'private_key_jwt',
  'none',
] as const;
export const SIGNING_ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
] as const;

export type AuthType = (typeof AUTH_TYPES)[number];
export type AuthMethod = (typeof AUTH_METHODS)[number];
export type SigningAlgorithm = (typeof SIGNING_ALGORITHMS)[number];

type InstanceOrClass<T> = T | (abstract new (...args: never[]) => T);

/**
 * A client's credentials. Layers and the environment merge field by field, so each is optional
 * here; what a `type` needs is checked at start-up.
 */
export interface AuthSettings {
  /** `forward` sends the bearer token of the inbound request, and has no other field. */
  type?: AuthType;

  /** `bearer`: a fixed token. */
  token?: string;
  /** `bearer`: where tokens come from, as an instance or an injectable class. They are cached. */
  provider?: InstanceOrClass<ExpirableTokenProvider>;
  /** `bearer`, with `provider`: whose token a request needs, as text or a number. */
  key?: (request: ClientRequest) => unknown;
  /** `bearer`, with `key`: how many tokens are kept. Default 10,000. */
  maxKeys?: number;

  /** `basic`: the user's name. */
  username?: string;
  /** `basic`: the password, which may be empty. */
  password?: string;

  /** `apiKey`: the header that carries the key. */
  header?: string;
  /** `apiKey`: the query parameter that carries the key. */
  query?: string;
  /** `apiKey`: the key. */
  value?: string;

  /** `oauth2`: the issuer, whose metadata names the token endpoint. */
  issuer?: string;
  /** `oauth2`: the token endpoint, instead of `issuer`. */
  tokenUrl?: string;
  /** `oauth2`: the client's id. */
  clientId?: string;
  /** `oauth2`: the client's secret. */
  clientSecret?: string;
  /** `oauth2`: an RSA or EC key, as PEM or the path of a PEM file, instead of `clientSecret`. */
  privateKey?: string;
  /** `oauth2`, with `privateKey`: the assertion's `kid`. */
  keyId?: string;
  /** `oauth2`, with `privateKey`: the assertion's `alg`. By default it follows from the key. */
  algorithm?: SigningAlgorithm;
  /** `oauth2`, with `privateKey`: the assertion's `aud`. Default: the token endpoint. */
  assertionAudience?: string;
  /** `oauth2`: the scopes to ask for. */
  scope?: string | readonly string[];
  /** `oauth2`: the `audience` parameter. */
  audience?: string;
  /** `oauth2`: the `resource` parameter of RFC 8707. */
  resource?: string;
  /** `oauth2`: how the client proves who it is. By default it follows from its credentials. */
  authMethod?: AuthMethod;
  /** `oauth2`: default `client_credentials`. */
  grant?: (typeof GRANTS)[number];
  /** `oauth2`, with the `refresh_token` grant: the first refresh token. */
  refreshToken?: string;
  /** `oauth2`, with the `refresh_token` grant: keeps a rotated token across restarts. */
  refreshTokenStore?: InstanceOrClass<RefreshTokenStore>;
}

type Setting<K extends keyof AuthSettings> = NonNullable<AuthSettings[K]>;

const endpoint = leaf((value): string => {
  if (isEndpoint(value)) return value;
  throw new InvalidValueError('must be an http or https URL, with no credentials or fragment.');
});

export const authSchema = section<AuthSettings>()(
  {
    type: oneOf(...AUTH_TYPES),
    token: secret,
    provider: component<Setting<'provider'>>('getToken'),
    key: callback<Setting<'key'>>('(request) => string'),
    maxKeys: integer(1, 10_000_000),
    username: secret,
    password: { ...secret, mayBeEmpty: true },
    header: text,
    query: text,
    value: secret,
    issuer: endpoint,
    tokenUrl: endpoint,
    clientId: text,
    clientSecret: secret,
    privateKey: leaf(pemOrFile.parse, { secret: true }),
    keyId: text,
    algorithm: oneOf(...SIGNING_ALGORITHMS),
    assertionAudience: text,
    scope: list(text),
    audience: text,
    resource: text,
    authMethod: oneOf(...AUTH_METHODS),
    grant: oneOf(...GRANTS),
    refreshToken: secret,
    refreshTokenStore: component<Setting<'refreshTokenStore'>>('save'),
  },
  { switchable: true, discriminator: 'type' },
);
