import { AuthorizationServerApi } from '../auth/oauth2/authorization-server.api.js';
import type { ClientResponse } from '../http/client-response.js';
import type { RecordedRequest } from './recorded-request.js';
import { encodeResponse } from './response.encoder.js';

const TOKEN_LIFE_SECONDS = 3600;

/** Whether OAuth2 made the request for itself: for a token, or for an issuer's metadata. */
export function isAuthorizationRequest({ client }: RecordedRequest): boolean {
  return client === AuthorizationServerApi.name;
}

/** Plays any issuer, and grants every request a new token. */
export class AuthorizationServer {
  #issued = 0;

  answer({ operation, url }: RecordedRequest): ClientResponse {
    if (operation === 'token') {
      const token = `test-token-${++this.#issued}`;
      return encodeResponse({
        body: { access_token: token, token_type: 'Bearer', expires_in: TOKEN_LIFE_SECONDS },
      });
    }
    const issuer = url.replace(/\/\.well-known\/openid-configuration$/, '');
    return encodeResponse({ body: { issuer, token_endpoint: `${issuer}/token` } });
  }
}
