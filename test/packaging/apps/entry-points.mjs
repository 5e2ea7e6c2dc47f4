import assert from 'node:assert/strict';
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

for (const entry of [
  'nestjs-coapi',
  'nestjs-coapi/feature',
  'nestjs-coapi/testing',
  'nestjs-coapi/otel',
  'nestjs-coapi/graphql',
  'nestjs-coapi/grpc',
]) {
  const names = Object.keys(await import(entry));
  assert.notEqual(names.length, 0);
  assert.deepEqual(Object.keys(require(entry)).sort(), names.sort());
}
console.log('passed');
