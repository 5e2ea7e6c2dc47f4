import fc from 'fast-check';
import { openapi, swagger } from './fixtures/versions.js';
import { createProject, EDITION_2, generate } from './support/generate.js';

const JUNK = [
  null,
  true,
  0,
  '',
  'a',
  [],
  [null],
  [[]],
  {},
  { $ref: '#' },
  { $ref: '#/no' },
  { $ref: 5 },
  { $ref: '#/paths' },
];
const FLAGS = [
  [],
  [...EDITION_2, '--schemas', 'zod', '--style', 'brackets'],
  [...EDITION_2, '--allow-missing-refs'],
];

function placesIn(value) {
  if (typeof value !== 'object' || value === null) return [];
  return Object.keys(value).flatMap((key) => [[value, key], ...placesIn(value[key])]);
}

it.each([
  ['OpenAPI 3.2', openapi('3.2.0')],
  ['Swagger 2', swagger()],
])('gives code or an error with a location for a damaged document of %s', async (_name, sound) => {
  const project = createProject();
  const damage = fc.tuple(fc.noBias(fc.nat()), fc.constantFrom(...JUNK), fc.constantFrom(...FLAGS));
  await fc.assert(
    fc.asyncProperty(damage, async ([position, junk, flags]) => {
      const document = JSON.parse(JSON.stringify(sound));
      const places = placesIn(document);
      const [owner, key] = places[position % places.length];
      owner[key] = junk;
      const { code, stderr } = await generate(document, flags, project);
      if (code !== 0) expect(stderr).toMatch(/^error: \S*openapi\.json/m);
    }),
    { seed: 17, numRuns: 100 },
  );
});
