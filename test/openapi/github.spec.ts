import { resolve } from 'node:path';
import { startApp } from '../support/app.js';
import { json, startServer } from '../support/server.js';
import { compile, EDITION_2, generate } from './support/generate.js';

const DESCRIPTION = resolve('node_modules/@octokit/openapi/generated/api.github.com.json');

it("generates GitHub's REST description whole, compiles it and registers it", async () => {
  const { stdout, project, load } = await generate(DESCRIPTION, [...EDITION_2, '--schemas', 'zod']);
  expect(stdout).toMatch(/^1234 operations, 44 contracts/);
  expect(await compile(project)).toEqual([]);

  const { contracts, ReposApi } = await load();
  const server = await startServer((_request, response) => json(response, []));
  const app = await startApp({
    apis: contracts.map((api) => ({ api })),
    defaults: { baseUrl: server.url },
  });
  const methods = contracts.flatMap((api) =>
    Object.getOwnPropertyNames(api.prototype).filter(
      (name) => app.get(api)[name] !== api.prototype[name],
    ),
  );
  const declared = contracts.flatMap((api) => Object.getOwnPropertyNames(api.prototype).slice(1));
  expect(methods.filter((name) => name !== 'constructor')).toEqual(declared);
  expect(declared.length).toBeGreaterThan(1234);

  await app.get(ReposApi).getContent('octocat', 'hello world', 'docs/a.md', { ref: 'main' });
  expect(server.last.url).toBe('/repos/octocat/hello%20world/contents/docs/a.md?ref=main');
}, 240_000);
