import { CoApiResponseError } from 'nestjs-coapi';
import { failureOf } from '../support/app.js';
import { json } from '../support/server.js';
import { connect, EDITION_2, jsonOf, operationOf, ref } from './support/generate.js';

const problem = { type: 'object', properties: { at: { type: 'string', format: 'date-time' } } };
const document = operationOf(
  'get',
  {
    parameters: [{ name: 'status', in: 'query', required: true, schema: { type: 'integer' } }],
    responses: {
      200: jsonOf({}),
      402: jsonOf(ref('Declined')),
      404: { description: 'No body' },
      409: jsonOf(ref('Conflict')),
      422: jsonOf({ ...problem }),
      429: { $ref: '#/components/responses/too_many' },
      '4XX': { content: { 'application/problem+json': { schema: ref('Problem') } } },
      default: jsonOf(ref('Outage')),
    },
  },
  { Declined: problem, Conflict: problem, Problem: problem, Outage: problem },
);
document.components.responses = { too_many: jsonOf({ ...problem }) };

const at = '2026-01-02T03:04:05.000Z';
const failing =
  (body) =>
  ({ url }, response) =>
    json(response, body, Number(url.split('=')[1]));

it.each([[[]], [EDITION_2]])('throws a class for each declared error body: %j', async (flags) => {
  const { client, api } = await connect(document, flags, failing({ at }));
  const classes = {
    400: 'ProblemException',
    402: 'DeclinedException',
    404: 'UntypedException',
    409: 'ConflictResponseException',
    422: 'DefaultRunError422Exception',
    429: 'TooManyErrorException',
    500: 'OutageException',
  };
  for (const [status, name] of Object.entries(classes)) {
    const error = await failureOf(client.run(status));
    expect(error).toBeInstanceOf(CoApiResponseError);
    expect([error.constructor, error.status, error.body]).toEqual([
      api[name],
      Number(status),
      { at },
    ]);
  }
});

it.each([
  [{ at }, { at: new Date(at) }],
  [{ at: 5 }, { at: 5 }],
  ['Bad gateway', 'Bad gateway'],
])('with --schemas zod, gives the error body %j as %j', async (body, expected) => {
  const { client, api } = await connect(
    document,
    [...EDITION_2, '--schemas', 'zod'],
    failing(body),
  );
  const error = await failureOf(client.run(402));
  expect(error).toBeInstanceOf(api.DeclinedException);
  expect(error.body).toEqual(expected);
});

it("leaves a status to the client's settings", async () => {
  class Mine extends CoApiResponseError {}
  const settings = { acceptStatus: [409], emptyStatus: [404], errors: { 402: Mine } };
  const { client } = await connect(document, [], failing({ at }), settings);
  expect([await client.run(409), await client.run(404)]).toEqual([{ at }, undefined]);
  expect(await failureOf(client.run(402))).toBeInstanceOf(Mine);
});
