import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { clientOf } from '../support/app.js';
import { json, startServer } from '../support/server.js';
import { compile, createProject, fixture, generate } from './support/generate.js';

// The *.ts.txt files are what version 0.1.0 has generated from the document beside them.
const read = (name) => readFileSync(fixture(`released/${name}.txt`));
const files = ['default.api.ts', 'models.ts', 'index.ts'].map((name) => [
  `api/${name}`,
  read(name),
]);
const releasedProject = () =>
  createProject({ ...Object.fromEntries(files), 'caller.ts': read('caller') });

const projects = {};
let again;
let problems;
beforeAll(async () => {
  projects.released = releasedProject();
  projects['generated again'] = releasedProject();
  again = await generate(fixture('released/openapi.yaml'), [], projects['generated again']);
  problems = await compile(...Object.values(projects));
}, 120_000);

it('compiles a caller of released code, also after generating again', () => {
  expect([again.code, problems]).toEqual([0, []]);
  expect(again.files()).toHaveProperty(['error-classes.ts']);
});

it.each(['released', 'generated again'])('runs that caller with the code as %s', async (name) => {
  const { DefaultApi } = await import(join(projects[name], 'api/index.js'));
  const { call } = await import(join(projects[name], 'caller.js'));
  const entry = { id: 1, kind: 'debit', at: '2026-01-02T03:04:05Z' };
  const server = await startServer(({ method }, response) =>
    json(response, method === 'GET' ? [entry] : 'r1'),
  );
  expect(await call(clientOf(DefaultApi, { baseUrl: server.url }))).toEqual([[entry], 'r1']);
  expect(server.requests).toMatchObject([
    { url: '/entries?Booked=a&Booked%3C=b', headers: { 'x-tenant': 't1' } },
    { body: JSON.stringify(entry), headers: { accept: 'application/json' } },
  ]);
});

it('says what edition 2 would add, and goes past a fault in what was never read', () => {
  expect(again.warnings).toEqual([
    expect.stringMatching(/never asked for as text\/csv\. --edition 2/),
    expect.stringMatching(/never as multipart\/form-data\. --edition 2/),
    expect.stringMatching(/never asked for as application\/pdf\. --edition 2/),
    expect.stringMatching(/an error's body has no full type.*has no "nowhere"/),
  ]);
});
