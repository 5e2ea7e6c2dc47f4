import {
  AUTH_METHODS,
  AUTH_TYPES,
  GRANTS,
  SIGNING_ALGORITHMS,
  type AuthSettings,
} from '../../auth/auth.settings.js';
import { isEndpoint } from '../../auth/oauth2/authorization-server.api.js';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import { callback, component, integer, list, oneOf, secret, text } from './leaves.js';
import { pemOrFile } from './certificate.leaves.js';
import { leaf, section } from './schema.js';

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
