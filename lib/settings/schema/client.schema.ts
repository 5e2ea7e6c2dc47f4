import { isIP } from 'node:net';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import { parseBaseUrl } from '../../http/base-url.js';
import type { Codec } from '../../http/codec/codec.js';
import { toText } from '../../http/codec/text-value.js';
import { headerName, headerValue } from '../../http/headers.js';
import type { TlsSettings } from '../../http/transport/connection.settings.js';
import { isNoProxyRule, splitNoProxy } from '../../http/transport/no-proxy.js';
import { isProxyUrl } from '../../http/transport/router.js';
import type { Transport } from '../../http/transport/transport.js';
import type { VersioningSettings } from '../../proxy/request/request.defaults.js';
import type { ClientSettings, InstanceOrClass } from '../client.settings.js';
import { authSchema } from './auth.schema.js';
import { pemOrFile, pfxOrFile } from './certificate.leaves.js';
import {
  asBoolean,
  callback,
  component,
  duration,
  expected,
  flag,
  integer,
  list,
  nameOrComponent,
  oneOf,
  relaxed,
  secret,
  size,
  text,
} from './leaves.js';
import { circuitBreakerSchema, retrySchema } from './resilience.schema.js';
import { dictionary, leaf, section, type Leaf } from './schema.js';

type Given<K extends keyof ClientSettings> = NonNullable<ClientSettings[K]>;

/** A check whose message is a sentence of its own. */
function checked<T>(parse: (value: unknown) => T, traits?: Partial<Leaf<T>>): Leaf<T> {
  return leaf((value) => {
    try {
      return parse(value);
    } catch (error) {
      throw error instanceof InvalidValueError
        ? new InvalidValueError(`is not valid: ${error.message}`)
        : error;
    }
  }, traits);
}

const headerKey = checked((value) => headerName(toText(value)));
/** A header's name, as it was written. */
const header = leaf((value) => headerKey.parse(value) && toText(value));
const wellFormed = checked(toText);

const serviceId = leaf((value): string => {
  const id = text.parse(value);
  if (/^[\w.~-]+$/.test(id)) return id;
  throw new InvalidValueError(
    'must be a name of letters, digits, dots, hyphens and underscores. For a URL, use baseUrl.',
  );
});

const proxy = leaf(
  (value): string | false => {
    if (asBoolean(value) === false) return false;
    if (typeof value === 'string' && isProxyUrl(value)) return value;
    throw new InvalidValueError(
      'must be false, or a URL that starts with http://, https:// or socks5://.',
    );
  },
  { secret: true },
);

const noProxyRule = leaf((value): string => {
  if (typeof value === 'string' && isNoProxyRule(value)) return value;
  throw new InvalidValueError(
    'is no host, domain or address range. Write it like corp.test:8443 or 10.0.0.0/8.',
  );
});

const noProxy = leaf((value) =>
  list(noProxyRule).parse(
    typeof value === 'string' && !/^\[\s*["\]]/.test(value) ? splitNoProxy(value) : value,
  ),
);

const http2 = leaf((value): boolean | 'always' => {
  if (typeof value === 'string' && relaxed(value) === 'always') return 'always';
  try {
    return flag.parse(value);
  } catch {
    throw expected('true, false or always', value);
  }
});

const servername = leaf((value): string => {
  const name = text.parse(value);
  if (/^[\w-]+(\.[\w-]+)*$/.test(name) && !isIP(name)) return name;
  throw new InvalidValueError(
    'must be a host name such as api.bank.test, with no scheme or port, and no IP address.',
  );
});

const codec = leaf(
  (value): Codec => {
    const { mediaType, encode, decode } = Object(value) as Partial<Codec>;
    if (typeof mediaType === 'string' && typeof (encode ?? decode) === 'function')
      return value as Codec;
    throw new InvalidValueError('must have a mediaType, and an encode() or decode() method.');
  },
  { codeOnly: true },
);

const fallback = leaf(
  (value): Given<'fallback'> => {
    if (Object(value) === value) return value as object;
    throw expected('a class or an object with methods named like those of the contract', value);
  },
  { codeOnly: true },
);

/** Components that add up across layers. Text is a provider's token. */
function components<T>(method: string): Leaf<T[]> {
  const own = component<T>(method);
  const item = leaf((value) =>
    typeof value === 'string' || typeof value === 'symbol' ? (value as T) : own.parse(value),
  );
  return list(item, { additive: true });
}

export const modeSchema = oneOf('sync', 'reactive', 'auto');

export const clientSchema = section<ClientSettings>()({
  baseUrl: leaf((value) => parseBaseUrl(text.parse(value instanceof URL ? value.href : value))),
  serviceId,
  loadBalanced: flag,
  group: text,
  mode: modeSchema,
  adapterFactory: component<Given<'adapterFactory'>>('create'),
  headers: dictionary(
    checked((value) => headerValue('value', toText(value)), { secret: true }),
    headerKey.parse,
  ),
  query: dictionary(
    checked((value) => (Array.isArray(value) ? value.map(toText) : toText(value)), {
      secret: true,
    }),
  ),
  pathVariables: dictionary(checked(toText, { secret: true })),
  version: wellFormed,
  versioning: section<VersioningSettings>()(
    { header, query: wellFormed, pathSegment: integer(0) },
    { exclusive: true },
  ),
  timeout: duration,
  connectTimeout: duration,
  readTimeout: duration,
  maxResponseSize: size,
  maxItemSize: size,
  maxRedirects: integer(0),
  transport: nameOrComponent(
    oneOf('undici', 'node'),
    component<InstanceOrClass<Transport>>('send'),
  ),
  proxy,
  noProxy,
  tls: section<TlsSettings>()({
    ca: pemOrFile,
    cert: pemOrFile,
    key: pemOrFile,
    pfx: pfxOrFile,
    passphrase: secret,
    servername,
    rejectUnauthorized: flag,
  }),
  http2,
  maxConnections: integer(1),
  idleTimeout: duration,
  maxConnectionAge: duration,
  auth: authSchema,
  retry: retrySchema,
  circuitBreaker: circuitBreakerSchema,
  fallback,
  interceptors: components<Given<'interceptors'>[number]>('intercept'),
  customizers: components<Given<'customizers'>[number]>('customize'),
  codecs: list(codec),
  acceptStatus: list(integer(300, 599)),
  errorMapper: callback<Given<'errorMapper'>>('(error) => Error'),
  propagateHeaders: list(header),
  bypassAxios: flag,
});
