import { inspect } from 'node:util';
import { jest } from '@jest/globals';
import { ConsoleLogger } from '@nestjs/common';
import {
  CoApiError,
  CoApiResponseError,
  CookieValue,
  GetExchange,
  remote,
  RequestParam,
  toHttpException,
} from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { onEveryPath, reply } from '../support/paths.js';
import { deadUrl, json, startServer } from '../support/server.js';

class Api {
  @GetExchange('/pay') get(
    @RequestParam('card') card?,
    @CookieValue('sid') session?,
  ): Promise<unknown> {
    return remote(card, session);
  }
}

const SECRETS = {
  auth: { type: 'bearer', token: 'SECRET-token' },
  headers: { 'x-key': 'SECRET-header' },
};

function everyPrintOf(error) {
  const written = [];
  const spies = [process.stdout, process.stderr].map((stream) =>
    jest.spyOn(stream, 'write').mockImplementation((text) => written.push(text)),
  );
  new ConsoleLogger().error(error);
  new ConsoleLogger({ json: true }).error(error);
  for (const spy of spies) spy.mockRestore();
  expect(written).not.toEqual([]);
  const raw = inspect(error, { depth: 10, showHidden: true, customInspect: false });
  return [
    error.stack,
    inspect(error, { depth: 10 }),
    raw,
    JSON.stringify(error),
    JSON.stringify({ ...error }),
    ...written,
  ].join('\n');
}

onEveryPath(({ serve }) => {
  test('an error status carries the call and the answer', async () => {
    const { api, server } = await serve(Api, (_request, response) =>
      json(response, { why: 'limit' }, 422, { 'x-id': '7' }),
    );
    const error = await failureOf(api.get('4111'));
    expect(error).toBeInstanceOf(CoApiResponseError);
    expect(error).toBeInstanceOf(CoApiError);
    const expected = {
      client: 'Api',
      operation: 'get',
      method: 'GET',
      url: `${server.url}/pay?card=***`,
      attempts: 1,
      status: 422,
      headers: { 'x-id': '7' },
      body: { why: 'limit' },
    };
    expect(error).toMatchObject(expected);
    expect(JSON.parse(JSON.stringify(error))).toMatchObject({
      ...expected,
      name: 'CoApiResponseError',
    });
    expect(error.message).toBe(`Api.get (GET ${server.url}/pay?card=***): the server answered 422`);
    expect(error).not.toHaveProperty('statusCode');
  });

  test.each([reply('<h1>Bad', 'application/json', 500), reply('<h1>Bad', undefined, 500)])(
    "an error's body is text if it cannot be decoded",
    async (handler) => {
      expect((await failureOf((await serve(Api, handler)).api.get())).body).toBe('<h1>Bad');
    },
  );

  test('the stack has the awaiting caller', async () => {
    const { api } = await serve(Api, reply('', undefined, 500));
    async function chargeCustomer() {
      await api.get();
    }
    expect((await failureOf(chargeCustomer())).stack).toMatch(
      /^CoApiResponseError: [^]*chargeCustomer/,
    );
  });

  const echo = ({ url, headers }) =>
    JSON.stringify({ url, echoed: Object.values(headers), card: 'SECRET card' });

  test.each([
    [
      'a 403 that echoes the request',
      (request, response) =>
        response
          .writeHead(403, {
            'content-type': 'application/json',
            'set-cookie': 'sid=SECRET-new',
            location: '/login?next=SECRET',
          })
          .end(echo(request)),
    ],
    [
      'a bad body that echoes it',
      (request, response) =>
        response.writeHead(200, { 'content-type': 'application/json' }).end(`<${echo(request)}`),
    ],
    ['a broken connection', ({ socket }) => socket.destroy()],
    ['a timeout', () => {}, { timeout: 30 }],
  ])('no secret shows after %s', async (_name, handler, settings = {}) => {
    const { api } = await serve(Api, handler, { ...SECRETS, ...settings });
    const error = await failureOf(api.get('SECRET card', 'SECRET-cookie'));
    expect(error).toBeInstanceOf(CoApiError);
    expect(error.cause).toBeUndefined();
    expect(everyPrintOf(error)).not.toContain('SECRET');
  });

  test('card data in an error body is kept for the caller, and masked in its prints', async () => {
    const card = { card_number: 4242424242424242, cvc: '7373', IBAN: 'DE89370400440532013000' };
    const body = { card, company: 'Acme' };
    const { api } = await serve(Api, reply(JSON.stringify(body), 'application/json', 402));
    const error = await failureOf(api.get());
    expect(error.body).toEqual(body);
    expect(everyPrintOf(error)).toContain('Acme');
    expect(everyPrintOf(error)).not.toMatch(/42424242|'7373'|"7373"|DE8937/);
  });

  test.each([
    '{"ok":true,"cardNumber":"73737373","exp',
    '{"ok":true,"card_number" : 73737373',
    '{"ok":true,"card":{"cvc":"7373',
    '{"ok":true,"password":"a\\"7373",',
    '{"ok":true,"apiKey":"7373",',
    '{"ok":"{\\"cvv\\":\\"7373\\"}',
    "{'ok': True, 'iban': 'DE7373'}",
    '<ok><p:CardNumber>7373 7373</p:CardNumber><Cvc>7373',
    'ok=1&card%5Bcvc%5D=7373&access_token=7373',
    '{"ok":true,"number":"4242424242424242',
    'ok, but 4242 4242 4242 4242 has expired',
  ])('the data in %s is masked, in a bad body and in an error body', async (text) => {
    for (const status of [200, 402]) {
      const { api } = await serve(Api, reply(text, 'application/json', status));
      const error = await failureOf(api.get());
      const shown = status === 200 ? error.text : error.toJSON().body;
      expect(shown).toMatch(/ok.*\*\*\*/);
      expect(shown).not.toMatch(/7373|4242/);
      if (status === 200) expect(error.message).toContain(JSON.stringify(shown));
    }
  });

  test('card data in half a UTF-16 body is masked', async () => {
    const body = Buffer.from('\uFEFF{"cvc":"7373",', 'utf16le');
    const error = await failureOf((await serve(Api, reply(body, 'application/json'))).api.get());
    expect(error.text).toContain('{"cvc":"***",');
  });

  test('a card number is masked under any name, and other long numbers stay', async () => {
    const kept = { order: '4242424242424241', at: 1797977351000 };
    const body = { ...kept, number: 4242424242424242, why: 'card 378282246310005 expired' };
    const { api } = await serve(Api, (_request, response) => json(response, body, 402));
    expect((await failureOf(api.get())).toJSON().body).toEqual({
      ...kept,
      number: '***',
      why: 'card *** expired',
    });
  });

  test.each([
    { auth: { type: 'basic', username: 'sk_SECRET', password: 'x' } },
    { headers: { authorization: `Basic ${btoa('sk_SECRET:')}` } },
  ])('an API key as the Basic user name is masked: %j', async (settings) => {
    const handler = (_request, response) =>
      json(response, { why: 'Invalid key sk_SECRET' }, 401, { 'x-user': 'sk_SECRET' });
    const prints = everyPrintOf(await failureOf((await serve(Api, handler, settings)).api.get()));
    expect(prints).toContain('Invalid key ***');
    expect(prints).not.toContain('SECRET');
  });

  const quote = (bytes) => {
    throw new Error(bytes.toString());
  };
  const QUOTING = { codecs: [{ mediaType: 'text/x-quoted', decode: quote }] };
  const STEERING = 'a\x1b[2J\x7f\x9b\u2028\u202e\r\nz';

  test.each([
    ['a body', reply(STEERING, 'application/json')],
    ["a codec's message", reply(STEERING, 'text/x-quoted')],
    ['a header', reply(Buffer.from([0xff]), 'text/plain; charset=a\x9b2Jz')],
  ])('control characters in %s do not reach the message', async (_name, handler) => {
    const { message } = await failureOf((await serve(Api, handler, QUOTING)).api.get());
    expect(message).toMatch(/^[ -~\uFFFD]+$/);
    expect(message).toMatch(/a\\u00.*2J.*z/);
  });

  test.each(['): refused', ', 3 attempts): refused', ': refused', '.'])(
    'a masked query in a nested message keeps the %j after it',
    async (rest) => {
      const handler = reply(`A.b (GET http://h/p?a=1&token=2${rest}`, 'text/x-quoted');
      const error = await failureOf((await serve(Api, handler, QUOTING)).api.get());
      expect(error.message).toContain(`failed: A.b (GET http://h/p?a=***&token=***${rest}`);
    },
  );

  test('errorMapper gives the error that the caller sees', async () => {
    const errorMapper = (error) => new RangeError(`mapped ${error.status}`);
    const { api } = await serve(Api, reply('', undefined, 409), { errorMapper });
    await expect(api.get()).rejects.toThrow(new RangeError('mapped 409'));
  });

  test("a client's acceptStatus resolves", async () => {
    const { api } = await serve(Api, reply('', undefined, 404), { acceptStatus: [404] });
    expect(await api.get()).toBeUndefined();
  });
});

// At this size, work that grows faster than the text would outlast the test by minutes.
test.each([
  ['"', 'token'],
  ['', '"token'],
  ['"token"', ' '],
  ['"token', '\\'],
  ['"token":', '\\'],
  ['"pan":"', '\\"'],
  ['', '"pan":1'],
  ['', '<token>'],
  ['<token>', 'a '],
  ['', 'token='],
  ['', 'a.'],
  ['http://h?', ')'],
  ['http://', 'a//'],
  ['', '4242 '],
])('an error whose body is %j and 1 MB of %j can be logged', async (start, unit) => {
  const text = `cvc=7373 ${start}${unit.repeat(1e6 / unit.length)}`;
  const { url } = await startServer(reply(text, 'text/plain', 400));
  const error = await failureOf(clientOf(Api, { baseUrl: url, ...SECRETS }).get());
  expect(error.toJSON().body.slice(0, 8)).toBe('cvc=*** ');
});

test('toHttpException gives 502, 503 or 504, and says nothing of the remote service', async () => {
  const down = clientOf(Api, {
    baseUrl: await deadUrl(),
    retry: false,
    circuitBreaker: { failures: 1 },
  });
  const slow = clientOf(Api, {
    baseUrl: 'http://unused.invalid',
    timeout: 1,
    interceptors: [() => new Promise(() => {})],
  });
  const exceptions = [];
  for (const api of [down, down, slow])
    exceptions.push(toHttpException(await failureOf(api.get())));
  expect(exceptions.map((exception) => exception.getStatus())).toEqual([502, 503, 504]);
  expect(JSON.stringify(exceptions.map((exception) => exception.getResponse()))).not.toMatch(
    /Api|127\.0/,
  );
});
