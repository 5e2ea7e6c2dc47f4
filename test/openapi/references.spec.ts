import { join } from 'node:path';
import {
  connect,
  createProject,
  documentOf,
  generate,
  jsonOf,
  operationOf,
  ref,
} from './support/generate.js';

const text = { type: 'string' };

describe('a $ref in place of a map or a list', () => {
  it('is followed, as bundlers do', async () => {
    const to = (name) => ({ $ref: `parts.json#/${name}` });
    const project = createProject({
      'a.json': operationOf(
        'get',
        { parameters: to('parameters'), responses: to('responses') },
        {
          Box: {
            required: to('required'),
            properties: { ...to('fields'), own: { enum: to('kinds') } },
          },
          Named: { properties: { $ref: text } },
        },
      ),
      'parts.json': {
        parameters: [{ name: 'q', in: 'query', required: true, schema: text }],
        responses: { 200: jsonOf({ type: 'boolean' }) },
        required: ['name'],
        fields: { name: text, inner: { properties: { $ref: '#/fields' } } },
        kinds: ['a'],
      },
    });
    const { files, stderr } = await generate(join(project, 'a.json'));
    expect(stderr).toBe('');
    expect(files()['default.api.ts']).toMatch(/q: string,[^]*Promise<boolean>/);
    expect(files()['models.ts']).toMatch(/Box {\n {2}name: string;[^]*inner\?: Inner/);
    expect(files()['models.ts']).toContain("own?: 'a';");
    expect(files()['models.ts']).toContain('$ref?: string;');
  });

  it('may not lead back to itself', async () => {
    const { stderr } = await generate(
      documentOf({}, { A: { properties: { $ref: '#/components/schemas/A/properties' } } }),
    );
    expect(stderr).toContain('leads back to itself');
  });
});

describe('a $ref that points at nothing', () => {
  const nothing = { $ref: '#/nothing' };
  const document = documentOf(
    {
      '/a': {
        post: {
          operationId: 'run',
          parameters: [nothing],
          requestBody: nothing,
          responses: { 200: nothing, 404: nothing },
        },
        put: nothing,
      },
      '/b': nothing,
    },
    { Box: { properties: { value: ref('Missing'), other: { $ref: 'gone.json' }, name: text } } },
  );

  it('is an error that names the way on', async () => {
    expect(await generate(document)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('--allow-missing-refs'),
    });
  });

  it('is unknown with --allow-missing-refs, and a warning', async () => {
    const { client, server, files, methods, warnings } = await connect(document, [
      '--allow-missing-refs',
      '--verbose',
    ]);
    expect(await client.run({ n: 1 })).toEqual({ ok: true });
    expect([server.last.body, methods]).toEqual(['{"n":1}', ['run']]);
    expect(files()['models.ts']).toContain(
      'value?: unknown;\n  other?: unknown;\n  name?: string;',
    );
    expect(warnings.map((warning) => warning.split(': a $ref is taken as unknown')[0])).toEqual([
      '/a',
      '/b',
      'POST /a (run)',
      'model Box',
      'model Box',
    ]);
  });
});
