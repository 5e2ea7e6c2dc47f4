import {
  createSecureContext,
  type CommonConnectionOptions,
  type SecureContextOptions,
} from 'node:tls';
import { describeFailure } from '../errors/redaction.js';

/** Certificates, and how the server's is checked. */
export interface TlsSettings {
  /** The authorities to trust, in place of Node's own list. PEM text or the path of a PEM file. */
  ca?: string | Uint8Array;
  /** The client's certificate. PEM text or the path of a PEM file. */
  cert?: string | Uint8Array;
  /** The client's private key. PEM text or the path of a PEM file. */
  key?: string | Uint8Array;
  /** The client's certificate and key as PKCS #12: its bytes, their base64, or a file's path. */
  pfx?: string | Uint8Array;
  /** Decrypts `key` or `pfx`. */
  passphrase?: string;
  /** The name to ask the server for, and to check its certificate against. Default: the URL's. */
  servername?: string;
  /** `false` accepts any certificate, so anyone on the path can read the calls. It logs a warning. */
  rejectUnauthorized?: boolean;
}

/** {@link TlsSettings} with its files read. */
export interface ResolvedTlsSettings {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly pfx?: Buffer;
  readonly passphrase?: string;
  readonly servername?: string;
  readonly rejectUnauthorized?: boolean;
}

/** How a built-in transport connects. Times are milliseconds; 0 is no limit. */
export interface ConnectionSettings {
  readonly baseUrl?: string;
  /** `undefined` follows `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY`. */
  readonly proxy?: string | false;
  readonly noProxy?: readonly string[];
  readonly tls?: ResolvedTlsSettings;
  readonly http2?: boolean | 'always';
  readonly maxConnections?: number;
  readonly idleTimeout?: number;
  readonly maxConnectionAge?: number;
}

/** The settings that only a built-in transport can honour. */
export const CONNECTION_SETTINGS = [
  'proxy',
  'noProxy',
  'tls',
  'http2',
  'maxConnections',
  'idleTimeout',
  'maxConnectionAge',
] as const satisfies (keyof ConnectionSettings)[];

/** The settings for calls to another server than the one that they were written for. */
export function forOtherServer<T extends ConnectionSettings>(settings: T): T {
  const { tls, http2 } = settings;
  return { ...settings, tls: tls && { ...tls, servername: undefined }, http2: http2 && true };
}

/** What is wrong with the certificates, as the end of a sentence. */
export function tlsProblem(tls: ResolvedTlsSettings): string | undefined {
  if (tls.pfx && (tls.cert || tls.key)) return 'has both pfx and cert or key. Keep one of the two.';
  if (!tls.cert !== !tls.key) return 'has only one of cert and key. Set both.';
  try {
    createSecureContext(tls);
    return undefined;
  } catch (error) {
    const cure = tls.pfx
      ? 'Check the passphrase of pfx. If it has an old cipher such as RC2, export it again with OpenSSL 3.'
      : 'Check that cert, key and passphrase belong together.';
    return `cannot be used: ${describeFailure(error)}. ${cure}`;
  }
}

/** The options of `tls.connect` that hold for every server. Left out, Node's own default applies. */
export function tlsOptionsOf({ tls }: ConnectionSettings): SecureContextOptions & {
  rejectUnauthorized?: boolean;
} {
  const { servername, ...options } = tls ?? {};
  return options;
}

/** `tlsOptionsOf` with the certificates read, which is dear: keep it for all connections. */
export function secureOptionsOf(settings: ConnectionSettings): CommonConnectionOptions {
  const { rejectUnauthorized, ...certificates } = tlsOptionsOf(settings);
  const secureContext = createSecureContext(certificates);
  return { secureContext, ...(rejectUnauthorized !== undefined && { rejectUnauthorized }) };
}

/** Calls `retire` when a connection that opens now reaches its `maxConnectionAge`. */
export function limitAge(
  { maxConnectionAge }: ConnectionSettings,
  retire: () => void,
): NodeJS.Timeout | undefined {
  return maxConnectionAge ? setTimeout(retire, maxConnectionAge).unref() : undefined;
}
