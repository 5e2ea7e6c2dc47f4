import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CoApiArgumentError } from 'nestjs-coapi';
import { firstValueFrom, toArray } from 'rxjs';
import { clientOf, failureOf, startApp } from '../support/app.js';
import { json, startServer } from '../support/server.js';
import { collect, createProject, fixture, generate } from './support/generate.js';
import { CALLS } from './support/wire-calls.js';

let generated;
let api;
beforeAll(async () => {
  generated = await generate(fixture('wire.yaml'));
  api = await generated.load();
});

async function sent(name, args = CALLS[name]) {
  const [contract, method] = name.split('.');
  const server = await startServer((_request, response) => response.writeHead(204).end());
  await clientOf(api[contract], { baseUrl: server.url })[method](...args);
  return server.last;
}

async function answering(contentType, body, contracts = api) {
  const server = await startServer((_request, response) =>
    response.writeHead(200, { 'content-type': contentType, link: '<next>' }).end(body),
  );
  return { server, client: clientOf(contracts.AnswersApi, { baseUrl: server.url }) };
}

const COLOR_JSON = encodeURIComponent('{"R":100,"G":200}');

it.each(['3.1.0', '3.2.0'])('is the same client for OpenAPI %s', async (version) => {
  const text = readFileSync(fixture('wire.yaml'), 'utf8').replace('3.0.3', version);
  const location = join(createProject({ 'wire.yaml': text }), 'wire.yaml');
  expect((await generate(location)).files()).toEqual(generated.files());
});

describe('the parameters of a generated client', () => {
  it('need no warning, whatever their style', () => {
    expect(generated.warnings).toEqual([]);
  });

  it.each([
    ['simple', '/path/simple/a%20b/1,2/R,100,G,200/R=100,G=200'],
    ['label', '/path/label/.ab/.1,2/.R,100,G,200'],
    ['labelExploded', '/path/label-exploded/.1.2/.R=100.G=200'],
    ['matrix', '/path/matrix/;text=a%3Bb/;list=1,2/;object=R,100,G,200'],
    ['matrixExploded', '/path/matrix-exploded/;list=1;list=2/;R=100;G=200'],
    ['form', '/query/form?text=a%26b&list=1&list=2&R=100&G=200'],
    ['comma', '/query/comma?list=1,2&object=R,100,G,200'],
    ['delimited', '/query/delimited?spaces=1%202&pipes=1%7C2'],
    ['deep', '/query/deep?color%5BR%5D=100&color%5BG%5D=200'],
    ['json', `/query/json?color=${COLOR_JSON}`],
  ])('are written in the URL as %s', async (method, url) => {
    expect((await sent(`StylesApi.${method}`)).url).toBe(url);
  });

  it('are written in headers and cookies', async () => {
    expect((await sent('StylesApi.headers')).headers).toMatchObject({
      'x-text': 'a b',
      'x-list': '1,2',
      'x-object': 'R,100,G,200',
      'x-exploded': 'R=100,G=200',
    });
    const { headers } = await sent('StylesApi.cookies');
    expect(decodeURIComponent(headers.cookie)).toBe('text=ab; list=1,2; object=R,100,G,200');
  });

  it('come in one object when they are optional', async () => {
    expect(await sent('StylesApi.optional')).toMatchObject({
      url: '/optional?per_page=5&R=100&G=200',
      headers: { 'x-request-id': 'r1', cookie: 'session=s1' },
    });
    expect((await sent('StylesApi.optional', [])).url).toBe('/optional');
  });

  it('fail the call when a required one is missing', async () => {
    const error = await failureOf(sent('StylesApi.deep', []));
    expect(error).toBeInstanceOf(CoApiArgumentError);
  });

  it('end with the options of the call', async () => {
    const request = await sent('StylesApi.optional', [{}, { headers: { 'x-trace': 't1' } }]);
    expect(request.headers['x-trace']).toBe('t1');
  });
});

describe('the bodies of a generated client', () => {
  const FORM = 'application/x-www-form-urlencoded';
  it.each([
    ['json', 'application/json', '{"R":100,"G":200}'],
    ['jsonText', 'application/json', '"say \\"hi\\""'],
    ['form', FORM, 'text=a%20b&list=1&list=2'],
    [
      'encodedForm',
      FORM,
      `commas=1,2&pipes=1%7C2&deep%5BR%5D=100&deep%5BG%5D=200&json=${COLOR_JSON}`,
    ],
    ['text', 'text/plain', 'a "b"'],
    ['binary', 'application/octet-stream', '\x89PNG'],
  ])('are sent as %s', async (method, contentType, body) => {
    const { headers, bytes } = await sent(`BodiesApi.${method}`);
    expect([headers['content-type'], bytes.toString('latin1')]).toEqual([contentType, body]);
  });

  it('leave the query beside a form in the URL', async () => {
    expect((await sent('BodiesApi.form')).url).toBe('/body/form?mode=fast');
  });

  it('are sent as multipart, each part with its media type', async () => {
    const formOf = ({ bytes, headers }) =>
      new Response(bytes, { headers: { 'content-type': headers['content-type'] } }).formData();
    const form = await formOf(await sent('BodiesApi.multipart'));
    expect([form.get('text'), form.get('color')]).toEqual(['ab', '{"R":100,"G":200}']);
    expect([form.get('file').name, await form.get('file').text()]).toEqual(['a.txt', 'hello']);
    const encoded = await formOf(await sent('BodiesApi.encodedMultipart'));
    expect([encoded.get('file').type, encoded.get('file').size]).toEqual(['image/png', 4]);
  });
});

describe('the results of a generated client', () => {
  const EVENTS = 'event: paint\ndata: {"R":1,"G":2}\n\ndata: {"R":3,"G":4}\n\n';
  const COLORS = [
    { R: 1, G: 2 },
    { R: 3, G: 4 },
  ];

  it('are the JSON that it asked for', async () => {
    const { server, client } = await answering('application/json', '{"R":1,"G":2}');
    expect(await client.json()).toEqual(COLORS[0]);
    expect(server.last.headers.accept).toBe('application/json');
    expect(await client.peek()).toMatchObject({ status: 200, headers: { link: '<next>' } });
  });

  it('are bytes for a binary schema, whatever the media type', async () => {
    const { client } = await answering('text/csv', 'a,b');
    expect(await client.file()).toEqual(Buffer.from('a,b'));
  });

  it('are events, or the JSON in them when it has a schema', async () => {
    const { server, client } = await answering('text/event-stream', EVENTS);
    expect((await collect(client.events()))[0]).toMatchObject({
      event: 'paint',
      data: '{"R":1,"G":2}',
    });
    expect(await collect(client.colorsStream())).toEqual(COLORS);
    expect(server.last.headers.accept).toBe('text/event-stream');
  });

  it('are the lines of NDJSON', async () => {
    const lines = '{"R":1,"G":2}\n{"R":3,"G":4}\n';
    const { server, client } = await answering('application/x-ndjson', lines);
    expect(await collect(client.lines(COLORS))).toEqual(COLORS);
    expect(server.last.body).toBe(lines);
  });

  it('are Observables with --observable', async () => {
    const contracts = await (await generate(fixture('wire.yaml'), ['--observable'])).load();
    const { client } = await answering('text/event-stream', EVENTS, contracts);
    expect(await firstValueFrom(client.colorsStream().pipe(toArray()))).toEqual(COLORS);
  });

  it('have the declared headers with --entity', async () => {
    const contracts = await (await generate(fixture('wire.yaml'), ['--entity'])).load();
    const { client } = await answering('application/json', '{"R":1,"G":2}', contracts);
    expect(await client.json()).toMatchObject({ headers: { link: '<next>' }, body: COLORS[0] });
    expect(await client.colors()).toEqual(COLORS[0]);
  });
});

describe('generated contracts in an application', () => {
  it('are registered unchanged, and configured like any client', async () => {
    const server = await startServer((_request, response) => json(response, { R: 1, G: 2 }));
    process.env.COAPI_GROUPS_PAINT_BASE_URL = `${server.url}/v2`;
    const app = await startApp({
      apis: api.contracts.map((contract) => ({ api: contract, group: 'paint' })),
      groups: { paint: { auth: { type: 'bearer', token: 't1' } } },
      clients: { AnswersApi: { headers: { 'x-team': 'blue' } } },
    });
    expect(await app.get(api.AnswersApi).json()).toEqual({ R: 1, G: 2 });
    expect(server.last).toMatchObject({
      url: '/v2/answer/json',
      headers: { authorization: 'Bearer t1', 'x-team': 'blue' },
    });
  });
});
