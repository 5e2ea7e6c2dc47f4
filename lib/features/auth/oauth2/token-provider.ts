import { CoApiResponseError } from '../../../errors/call-errors.js';
import { describeFailure } from '../../../errors/redaction.js';
import { TokenError } from '../credentials.js';
import {
  ExpirableToken,
  toExpirableToken,
  type ExpirableTokenProvider,
} from '../tokens/expirable-token.js';
import {
  discoverEndpoint,
  fieldsOf,
  type AuthorizationServerApi,
  type TokenEndpoint,
} from './authorization-server.js';
import { formEncoded, type ClientAuthentication } from './client-authentication.js';

type Form = Readonly<Record<string, string>>;
type TokenResponse = Record<string, unknown>;

/** A way to ask for a token: it calls `send` with its form fields, and gives the answer. */
export interface Grant {
  redeem(send: (form: Form) => Promise<TokenResponse>): Promise<TokenResponse>;
}

export const clientCredentialsGrant: Grant = {
  redeem: (send) => send({ grant_type: 'client_credentials' }),
};

export interface OAuth2Options {
  readonly api: AuthorizationServerApi;
  readonly issuer?: string;
  readonly tokenUrl?: string;
  readonly authenticate: ClientAuthentication;
  readonly grant: Grant;
  /** What the token is for: `scope`, `audience`, `resource`. */
  readonly target: Form;
}

const MAX_QUOTE = 300;

/** Gets a new token from an authorization server each time that it is asked. */
export class OAuth2TokenProvider implements ExpirableTokenProvider {
  readonly #options: OAuth2Options;
  #endpoint: TokenEndpoint | undefined;

  constructor(options: OAuth2Options) {
    this.#options = options;
    if (options.tokenUrl) this.#endpoint = { url: options.tokenUrl };
  }

  async getToken(): Promise<ExpirableToken> {
    const { api, issuer, grant } = this.#options;
    const endpoint = (this.#endpoint ??= await discoverEndpoint(api, issuer!));
    const sentAt = Date.now();
    return accessTokenOf(await grant.redeem((form) => this.#send(endpoint, form)), sentAt);
  }

  async #send(endpoint: TokenEndpoint, grant: Form): Promise<TokenResponse> {
    const { api, authenticate, target } = this.#options;
    const proof = authenticate(endpoint);
    const secrets = [...proof.secrets, grant.refresh_token ?? ''].flatMap(spellingsOf);
    const quote = (text: unknown): string => describeFailure(text, secrets).slice(0, MAX_QUOTE);
    const refusal = (
      what: string,
      { error, error_description: detail }: TokenResponse,
    ): TokenError => {
      const code = typeof error === 'string' && error ? quote(error) : undefined;
      const said = [code, typeof detail === 'string' && detail && quote(detail)].filter(Boolean);
      return new TokenError(
        [`the token endpoint ${endpoint.url} ${what}`, ...said].join(': '),
        code,
      );
    };
    const form = new URLSearchParams({ ...grant, ...target, ...proof.form });
    const text = await api.token(endpoint.url, form, proof.authorization).catch((error) => {
      if (!(error instanceof CoApiResponseError)) throw new TokenError(quote(error));
      throw refusal(`answered ${error.status}`, fieldsOf(error.body));
    });
    const answer = fieldsOf(text);
    // Some servers refuse with a 200.
    if (answer.error && !answer.access_token) throw refusal('refused', answer);
    return answer;
  }
}

/** The forms in which a server may echo a secret. */
function spellingsOf(secret: string): string[] {
  const inJson = JSON.stringify(secret).slice(1, -1);
  return [secret, formEncoded(secret), encodeURIComponent(secret.toWellFormed()), inJson];
}

/** The token of a successful answer (RFC 6749, 5.1). Its life counts from `sentAt`. */
function accessTokenOf(answer: Record<string, unknown>, sentAt: number): ExpirableToken {
  const { access_token: token, token_type: type, expires_in: life } = answer;
  if (typeof token !== 'string') {
    throw new TokenError("the token endpoint's answer is not JSON with an access_token.");
  }
  if (String(type ?? 'bearer').toLowerCase() !== 'bearer') {
    throw new TokenError("the token endpoint's token_type is not Bearer, the only one supported.");
  }
  // Some servers write the number as text, and some write 0 for a token with no end.
  const seconds = Number(life ?? 0);
  if (Number.isNaN(seconds)) {
    throw new TokenError("the token endpoint's expires_in is not a number of seconds.");
  }
  return seconds > 0 ? new ExpirableToken(token, sentAt + seconds * 1000) : toExpirableToken(token);
}
