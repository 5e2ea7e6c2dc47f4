import { inspect } from 'node:util';
import jsonwebtoken from 'jsonwebtoken';
import { ExpirableToken } from 'nestjs-coapi';
import { stopClock } from './support.js';

describe('ExpirableToken', () => {
  it('expires at its time, given as milliseconds or as a Date', () => {
    const advance = stopClock();
    const end = Date.now() + 1000;
    const tokens = [new ExpirableToken('a', end), new ExpirableToken('a', new Date(end))];
    advance(999);
    expect(tokens.map((token) => token.isExpired)).toEqual([false, false]);
    advance(1);
    expect(tokens.map((token) => token.isExpired)).toEqual([true, true]);
  });

  it('reads the exp of a JWT', () => {
    const jwt = jsonwebtoken.sign({ exp: 2_000_000_000 }, 'key');
    const { token, expireAt } = ExpirableToken.fromJwt(jwt);
    expect([token, expireAt]).toEqual([jwt, 2_000_000_000_000]);
  });

  it.each([
    ['no exp', jsonwebtoken.sign({ sub: 'ada' }, 'key')],
    ['a payload that is not JSON', jsonwebtoken.sign('{"half', 'key', { header: { typ: 'JWT' } })],
    ['no JWT at all', 'opaque'],
  ])('refuses a JWT with %s, without quoting it', (_, jwt) => {
    expect(() => ExpirableToken.fromJwt(jwt)).toThrow(/^the token is not a JWT with an exp claim/);
  });

  it.each([
    ['Bearer abc', Infinity, /Leave out "Bearer "/],
    ['abc\n', Infinity, /no white space/],
    ['', Infinity, /printable ASCII/],
    [undefined, Infinity, /printable ASCII/],
    ['abc', 1_800_000_000, /looks like seconds/],
    ['abc', undefined, /must be a Date/],
    ['abc', '2030-01-01', /must be a Date/],
    ['abc', new Date(NaN), /must be a Date/],
  ])('refuses %j with the expiry %j', (token, expireAt, message) => {
    expect(() => new ExpirableToken(token, expireAt)).toThrow(message);
  });

  it('does not show in a log', () => {
    const token = new ExpirableToken('hunter2', Infinity);
    expect(inspect(token, { showHidden: true }) + JSON.stringify(token)).not.toContain('hunter2');
  });
});
