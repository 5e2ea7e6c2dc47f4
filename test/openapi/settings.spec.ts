import { parseEnv } from 'node:util';
import { failureOf, startApp } from '../support/app.js';
import { json, startServer } from '../support/server.js';
import { createProject, documentOf, EDITION_2, generate } from './support/generate.js';

const GROUP = 'COAPI_GROUPS_ACME_PAY';
const key = (place, name) => ({ type: 'apiKey', in: place, name });
const documentWith = (more, securitySchemes = {}, parameters = []) => ({
  ...documentOf({ '/a': { parameters, get: {}, put: {} } }),
  info: { title: 'The Acme Pay REST API v2' },
  components: { securitySchemes },
  ...more,
});
const exampleOf = async (document, flags = []) =>
  (await generate(document, flags)).files()['env.example'];

/** Loads the example with each empty value filled in, and makes a call. */
async function callWith(documentFor, fill = 's3cret') {
  const server = await startServer(({ url }, response) =>
    json(response, url === '/token' ? { access_token: 'issued', token_type: 'Bearer' } : {}),
  );
  const { files, load } = await generate(
    { servers: [{ url: `${server.url}/v2/` }], ...documentFor(server.url) },
    EDITION_2,
  );
  const example = files()['env.example'];
  for (const [name, value] of Object.entries(parseEnv(example))) process.env[name] = value || fill;
  const { contracts } = await load();
  const group = /group: '(.*?)'/.exec(example)[1];
  const app = await startApp({ apis: contracts.map((api) => ({ api, group })) });
  await app.get(contracts[0]).getA();
  return server;
}

describe('env.example, once its secrets are filled in,', () => {
  const bearer = { type: 'http', scheme: 'Bearer' };
  const basic = { type: 'http', scheme: 'basic' };

  it.each([
    [{ bearer }, [{ bearer: [] }], { url: '/v2/a', headers: { authorization: 'Bearer s3cret' } }],
    [{ basic }, undefined, { headers: { authorization: `Basic ${btoa('s3cret:s3cret')}` } }],
    [
      { basic, bearer },
      [{ basic: [] }, { bearer: [] }],
      { headers: { authorization: 'Bearer s3cret' } },
    ],
    [{ bearer, k: key('header', 'X-Key') }, [{ k: [] }], { headers: { 'x-key': 's3cret' } }],
    [{ k: key('query', 'key') }, [{}, { k: [] }], { url: '/v2/a?key=s3cret' }],
    [{ k: key('cookie', 'sid') }, [{ k: [] }], { headers: { cookie: 'sid=s3cret' } }],
    [
      { a: key('header', 'X-App'), q: key('query', 'key'), bearer },
      [{ a: [], q: [], bearer: [] }],
      { url: '/v2/a?key=s3cret', headers: { 'x-app': 's3cret', authorization: 'Bearer s3cret' } },
    ],
  ])('calls with %j under %j', async (schemes, security, request) => {
    expect((await callWith(() => documentWith({ security }, schemes))).last).toMatchObject(request);
  });

  it('gets an OAuth2 token for the scopes in use', async () => {
    const { requests } = await callWith((url) =>
      documentWith(
        { security: [{ o: ['write', 'read'] }] },
        { o: { type: 'oauth2', flows: { clientCredentials: { tokenUrl: `${url}/token` } } } },
      ),
    );
    expect(new URLSearchParams(requests[0].body).get('scope')).toBe('read write');
    expect(requests[1].headers.authorization).toBe('Bearer issued');
  });

  const tenant = [{ name: 'X-Tenant', in: 'header', required: true, schema: { type: 'string' } }];

  it('sends the header that every operation requires', async () => {
    expect((await callWith(() => documentWith({}, {}, tenant))).last.headers['x-tenant']).toBe(
      's3cret',
    );
  });

  it('asks once for a key that is a required header too', async () => {
    const document = documentWith({}, { k: key('header', 'x-tenant') }, tenant);
    expect(await exampleOf(document, EDITION_2)).not.toContain('_HEADERS');
    expect((await callWith(() => document)).last.headers['x-tenant']).toBe('s3cret');
  });

  it('stops start-up while they are not', async () => {
    const error = await failureOf(callWith(() => documentWith({}, { bearer }, tenant), ''));
    expect(error.message).toContain('ACME_PAY_TENANT');
  });
});

describe('env.example', () => {
  it('has the first whole URL, and the others as comments', async () => {
    const servers = [
      { url: '/relative' },
      {
        url: 'https://me:s3cret@{region}.pay.example?key=s3cret',
        variables: { region: { default: 'eu', enum: ['eu', 'us'] } },
      },
      { url: 'https://sandbox.pay.example', description: 'Sandbox' },
    ];
    const example = await exampleOf(documentWith({ servers }));
    expect({ ...parseEnv(example) }).toEqual({ [`${GROUP}_BASE_URL`]: 'https://eu.pay.example' });
    expect(example).toContain(`# Sandbox\n# ${GROUP}_BASE_URL=https://sandbox.pay.example`);
    expect(example).toContain('# {region}: eu, us');
    expect(example).not.toContain('s3cret');
  });

  it('is for the group that --group names', async () => {
    expect(await exampleOf(documentWith({}), ['--group', 'payIn'])).toContain(
      '\nCOAPI_GROUPS_PAY_IN_BASE_URL=\n',
    );
  });

  it("keeps the document's text as text", async () => {
    const hostile = "a'\nNODE_OPTIONS=x\r`id` $(id) ${HOME}\u2028B=1";
    const document = documentWith(
      {
        info: { title: hostile },
        servers: [{ url: `https://pay.example/${hostile}`, description: hostile }],
        security: [{ [hostile]: [hostile] }],
      },
      {
        [hostile]: {
          type: 'oauth2',
          description: hostile,
          flows: { clientCredentials: { tokenUrl: `https://pay.example/${hostile}` } },
        },
        k: key('header', hostile),
        other: { type: 'http', scheme: hostile },
      },
    );
    const lines = (await exampleOf(document, ['--group', 'g'])).split(/[\n\r\u2028]/);
    expect(lines.filter((line) => !/^(#.*|COAPI_GROUPS_G_\w+=[\w:/.%=-]*|)$/.test(line))).toEqual(
      [],
    );
  });

  it('is not worth failing for', async () => {
    const broken = await generate(documentWith({}, { k: { $ref: '#/nowhere' } }));
    expect([broken.code, broken.warnings]).toEqual([
      0,
      [expect.stringContaining('env.example is not complete')],
    ]);
    const own = await generate(documentWith({}), [], createProject({ 'api/env.example': 'mine' }));
    expect([own.code, own.files()['env.example']]).toEqual([0, 'mine']);
  });
});
