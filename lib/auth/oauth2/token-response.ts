import { TokenError } from '../credential-wait.js';
import { ExpirableToken, toExpirableToken } from '../expirable-token.js';

/** The token of a successful answer (RFC 6749, 5.1). Its life counts from `sentAt`. */
export function accessTokenOf(answer: Record<string, unknown>, sentAt: number): ExpirableToken {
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
