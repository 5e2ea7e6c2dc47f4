import { jest } from '@jest/globals';
import { documentOf, fixture, generate } from './support/generate.js';

jest.unstable_mockModule('yaml', () => {
  throw new Error("Cannot find package 'yaml'");
});

describe('without the package yaml', () => {
  it('reads JSON', async () => {
    expect((await generate(documentOf({ '/a': { get: {} } }))).code).toBe(0);
  });

  it('says how to install it for YAML', async () => {
    const { code, stderr } = await generate(fixture('wire.yaml'));
    expect([code, stderr]).toEqual([1, expect.stringContaining('npm install --save-dev yaml@2')]);
  });
});
