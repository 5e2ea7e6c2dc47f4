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
import { deadUrl, json } from '../support/server.js';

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
