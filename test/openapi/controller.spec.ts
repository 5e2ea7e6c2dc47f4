import { Test } from '@nestjs/testing';
import { ExchangeController } from 'nestjs-coapi';
import { clientOf } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { collect, documentOf, EDITION_2, fixture, generate, ref } from './support/generate.js';
import { CALLS } from './support/wire-calls.js';

let api;
beforeAll(async () => {
  api = await (await generate(fixture('wire.yaml'))).load();
});

/** A client of a controller that implements each of `methods` with `handle`. */
async function serve(
  contract,
  handle,
  methods = Object.getOwnPropertyNames(contract.prototype).slice(1),
) {
  class Controller extends contract {}
  for (const name of methods) Controller.prototype[name] = async (...args) => handle(args);
  ExchangeController()(Controller);
  const module = await Test.createTestingModule({ controllers: [Controller] }).compile();
  const app = module.createNestApplication({ logger: false });
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  const baseUrl = await app.getUrl();
  return { baseUrl, client: clientOf(contract, { baseUrl }) };
}

/** Bytes in any of their forms, as a list. */
async function comparable(value) {
  if (value instanceof Blob) return [...new Uint8Array(await value.arrayBuffer())];
  if (ArrayBuffer.isView(value)) return [...value];
  return value?.file ? { ...value, file: await comparable(value.file) } : value;
}

describe('a controller of a generated contract', () => {
  // Express reads only objects and lists as JSON.
  const calls = Object.entries(CALLS).filter(([name]) => name !== 'BodiesApi.jsonText');

  it.each(calls)('receives the arguments of %s, with their types', async (name, args) => {
    const [contract, method] = name.split('.');
    let received;
    const { client } = await serve(api[contract], (all) => void (received = all.slice(0, -1)));
    await client[method](...args);
    expect(await Promise.all(received.map(comparable))).toEqual(
      await Promise.all(args.map(comparable)),
    );
  });

  it('converts values whose type is a model or an enum', async () => {
    const parameters = [
      { name: 'id', in: 'path', required: true, schema: ref('Id') },
      { name: 'size', in: 'query', required: true, schema: { enum: [1, 2] } },
      { name: 'tags', in: 'query', schema: { items: { type: 'string' } } },
      { name: 'all', in: 'query', schema: { type: 'boolean' } },
    ];
    const document = documentOf({ '/{id}': { get: { parameters } } }, { Id: { type: 'integer' } });
    const { DefaultApi } = await (await generate(document)).load();
    const { client } = await serve(DefaultApi, (args) => args.slice(0, -1));
    const args = [7, 2, { tags: ['a'], all: false }];
    expect(await client.getById(...args)).toEqual(args);
  });

  it.each([
    '/path/label/ab/.1,2/.R,1,G,2',
    '/path/label/.ab/.1,x/.R,1,G,2',
    '/path/label/.ab/.1,2/.R,1,G',
    '/path/matrix/;other=ab/;list=1,2/;object=R,1,G,2',
    '/query/json?color=%7B',
  ])('answers %s with 400', async (path) => {
    const { baseUrl } = await serve(api.StylesApi, () => undefined);
    const response = await fetch(baseUrl + path);
    expect([response.status, (await response.json()).error]).toEqual([400, 'Bad Request']);
  });

  it('serves one of the two methods of an operation that may stream', async () => {
    const colors = [{ R: 1, G: 2 }];
    const methods = ['json', 'peek', 'file', 'events', 'lines', 'colors'];
    const { client } = await serve(api.AnswersApi, () => colors, methods);
    expect(await client.colors()).toEqual(colors);
  });
});

it('serves the plain method of a contract of edition 2 with schemas', async () => {
  const flags = [...EDITION_2, '--schemas', 'zod', '--paginate', 'list'];
  const { DefaultApi } = await (await generate(fixture('edition.yaml'), flags)).load();
  const payment = { id: 9007199254740993n, at: new Date('2026-01-02'), state: 'open' };
  const handle = ([id]) => (typeof id === 'bigint' ? { ...payment, id } : { data: [payment] });
  const { client } = await serve(DefaultApi, handle, ['list', 'find', 'change']);
  expect(await client.find(payment.id)).toEqual(payment);
  expect(await collect(client.listAll())).toEqual([payment]);
});
