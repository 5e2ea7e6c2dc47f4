import { createPrivateKey, randomUUID, type KeyObject } from 'node:crypto';
import { InvalidValueError } from '../../../errors/coapi-error.js';
import { describeFailure } from '../../../errors/redaction.js';
import { basicCredentials } from '../../../http/request-draft.js';
import { loadJsonwebtoken } from '../jsonwebtoken.cjs';
import type { TokenEndpoint } from './authorization-server.js';
import type { OAuth2Settings, SigningAlgorithm } from './oauth2-settings.js';

/** What a token request carries to prove who the client is. */
export interface ClientProof {
  readonly form?: Readonly<Record<string, string>>;
  readonly authorization?: string;
  /** The parts of it that a server may echo and no message may show. */
  readonly secrets: readonly string[];
}

/** Makes the proof for one token request. */
export type ClientAuthentication = (endpoint: TokenEndpoint) => ClientProof;

type Credentials = OAuth2Settings & { clientId: string };

const ASSERTION_TYPE = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
const ASSERTION_SECONDS = 60;
const ALGORITHM_OF_KEY: Record<string, SigningAlgorithm> = {
  rsa: 'RS256',
  'rsa-pss': 'PS256',
  prime256v1: 'ES256',
  secp384r1: 'ES384',
  secp521r1: 'ES512',
};

/** Throws an `InvalidValueError` for a private key that cannot sign. */
export function clientAuthentication(credentials: Credentials): ClientAuthentication {
  const { clientId, clientSecret, privateKey, authMethod } = credentials;
  if (privateKey) return signedAssertion(credentials, readKey(privateKey));
  if (!clientSecret) return () => ({ form: { client_id: clientId }, secrets: [] });
  // RFC 6749, 2.3.1: both are form-encoded before they are joined.
  const authorization = basicCredentials(formEncoded(clientId), formEncoded(clientSecret));
  const secrets = [clientSecret, authorization.slice('Basic '.length)];
  return ({ authMethods = [] }) => {
    const postOnly =
      authMethods.includes('client_secret_post') && !authMethods.includes('client_secret_basic');
    return (authMethod ? authMethod === 'client_secret_post' : postOnly)
      ? { form: { client_id: clientId, client_secret: clientSecret }, secrets }
      : { authorization, secrets };
  };
}

/** The text as `application/x-www-form-urlencoded` writes it. */
export function formEncoded(text: string): string {
  return new URLSearchParams({ '': text }).toString().slice(1);
}

function signedAssertion(credentials: Credentials, key: KeyObject): ClientAuthentication {
  const { clientId, keyId, assertionAudience } = credentials;
  const kind = key.asymmetricKeyDetails?.namedCurve ?? String(key.asymmetricKeyType);
  const algorithm = credentials.algorithm ?? ALGORITHM_OF_KEY[kind];
  if (!algorithm) {
    throw new InvalidValueError(`its kind is ${kind}. Use RSA, or EC on P-256, P-384 or P-521.`);
  }
  const jsonwebtoken = loadJsonwebtoken();
  const sign = (aud: string): string =>
    jsonwebtoken.sign({ iss: clientId, sub: clientId, aud, jti: randomUUID() }, key, {
      algorithm,
      expiresIn: ASSERTION_SECONDS,
      ...(keyId && { keyid: keyId }),
    });
  try {
    sign('start-up check');
  } catch (error) {
    throw new InvalidValueError(`it cannot sign with ${algorithm}: ${describeFailure(error)}`);
  }
  return ({ url }) => {
    const assertion = sign(assertionAudience ?? url);
    const form = { client_assertion_type: ASSERTION_TYPE, client_assertion: assertion };
    return { form: { client_id: clientId, ...form }, secrets: [assertion] };
  };
}

function readKey(pem: string): KeyObject {
  try {
    return createPrivateKey(pem);
  } catch {
    throw new InvalidValueError('it is not a private key. Give an unencrypted one, as PEM.');
  }
}
