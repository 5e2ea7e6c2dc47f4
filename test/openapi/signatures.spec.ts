import {
  connect,
  documentOf,
  EDITION_2,
  generate,
  jsonOf,
  operationOf,
} from './support/generate.js';

const text = { type: 'string' };

describe('the names of edition 2', () => {
  it("leave out the route that FastAPI and Springfox add to an operation's id", async () => {
    const { methods } = await connect(
      documentOf({
        '/pay-ins/{id}': {
          get: { operationId: 'read_pay_in_pay_ins__id__get' },
          put: { operationId: 'saveUsingPUT_1' },
        },
        '/v1/x': { get: { operationId: 'list_v1_x_get' } },
        '/v2/x': { get: { operationId: 'list_v2_x_get' } },
      }),
    );
    expect(methods).toEqual(['readPayIn', 'save', 'listV1XGet', 'listV2XGet']);
  });

  it('spell the signs in the name of a parameter', async () => {
    const names = {
      paid: 'Paid',
      paidLt: 'Paid<',
      paidGt: 'Paid>',
      paidGte: 'PAID>=',
      paidNot: 'paid!',
      paidLte: 'paid[lte]',
    };
    const parameters = Object.values(names).map((name) => ({ name, in: 'query', schema: text }));
    const { client, server } = await connect(operationOf('get', { parameters }));
    await client.run(Object.fromEntries(Object.keys(names).map((field) => [field, field])));
    const sent = [...new URLSearchParams(server.last.url.slice('/a'.length))];
    expect(Object.fromEntries(sent.map(([name, field]) => [field, name]))).toEqual(names);
  });
});

describe('a body that can hold nothing', () => {
  const closed = { type: 'object', properties: {}, additionalProperties: false };
  const form = (schema) => ({ content: { 'application/x-www-form-urlencoded': { schema } } });

  it.each([
    ['get', form(closed), false],
    ['delete', form(closed), false],
    ['get', jsonOf({ type: 'object' }), false],
    ['post', jsonOf({ type: 'object' }), true],
    ['post', { ...jsonOf(closed), required: true }, true],
    ['get', form({ ...closed, properties: { a: text } }), true],
  ])('on %s, as %j, is an argument: %s', async (verb, requestBody, isKept) => {
    const { files } = await generate(operationOf(verb, { requestBody }), EDITION_2);
    expect(files()['default.api.ts'].includes('@RequestBody')).toBe(isKept);
  });
});

describe('a required header', () => {
  const header = (name, schema = text) => ({ name, in: 'header', required: true, schema });
  const requiring = (headers, count, total = 5) =>
    documentOf(
      Object.fromEntries(
        Array.from({ length: total }, (_, index) => [
          `/${index}`,
          { get: { parameters: index < count ? headers : [] } },
        ]),
      ),
    );

  it('comes from settings when nearly every operation has it, unless the call gives it', async () => {
    const document = requiring([header('X-Tenant'), header('Idempotency-Key')], 4);
    const { client, server } = await connect(document, EDITION_2, undefined, {
      headers: { 'X-Tenant': 't1' },
    });
    await client.get0('k1');
    await client.get0('k2', { xTenant: 't2' });
    expect(
      server.requests.map(({ headers }) => [headers['x-tenant'], headers['idempotency-key']]),
    ).toEqual([
      ['t1', 'k1'],
      ['t2', 'k2'],
    ]);
  });

  it("has the document's value until a setting replaces it, and that is no placeholder", async () => {
    const document = requiring([header('X-Version', { enum: ['2026-01 ${HOME}'] })], 5);
    for (const [headers, sent] of [
      [{}, '2026-01 ${HOME}'],
      [{ 'x-version': '2' }, '2'],
    ]) {
      const { client, server } = await connect(document, EDITION_2, undefined, { headers });
      await client.get0();
      expect(server.last.headers['x-version']).toBe(sent);
    }
  });

  it('stays an argument when fewer have it, unless --header names it', async () => {
    const document = requiring([header('X-Tenant')], 3);
    const usual = await connect(document);
    await usual.client.get0('t1');
    const named = await connect(document, ['--header', 'x-tenant'], undefined, {
      headers: { 'X-Tenant': 't2' },
    });
    await named.client.get0();
    expect([usual, named].map(({ server }) => server.last.headers['x-tenant'])).toEqual([
      't1',
      't2',
    ]);
    expect((await generate(document, ['--header', 'X-Tenent'])).stderr).toContain(
      'Did you mean x-tenant?',
    );
  });
});
