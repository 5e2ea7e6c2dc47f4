import { join } from 'node:path';
import { root } from '../docs/examples.js';
import { errorsIn, strictProgram } from '../docs/strict-program.js';

it("types a stub by its contract's method", () => {
  const file = join(root, 'test/testing/stub.types.ts');
  expect(errorsIn(strictProgram([file]), file)).toEqual([]);
}, 180_000);
