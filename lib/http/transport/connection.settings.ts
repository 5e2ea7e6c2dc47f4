/** Certificates, each as PEM text or the path of a PEM file. */
export interface TlsSettings {
  /** The authorities to trust, in place of the system's. */
  ca?: string | Uint8Array;
  /** The client's certificate. */
  cert?: string | Uint8Array;
  /** The client's private key. */
  key?: string | Uint8Array;
  /** Decrypts `key`. */
  passphrase?: string;
}

/** How a built-in transport connects. */
export interface ConnectionSettings {
  /** `undefined` follows `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY`. */
  readonly proxy?: string | false;
  readonly tls?: { readonly [K in keyof TlsSettings]?: string };
  readonly http2?: boolean;
  readonly maxConnections?: number;
}
