import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { inTurn } from '../resilience/support.js';
import { captureLogs, startModule } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { deadUrl } from '../support/server.js';
import { readPage } from './examples.js';
import { folder, importPage } from './import-page.js';

// This declares the page's own test too.
const { ProductsModule, ProductsController } = await importPage('tutorial.md');
const page = readPage('docs/tutorial.md');

async function startStock() {
  const file = join(folder, 'stock.mjs');
  writeFileSync(file, /```js\n([^]*?)```/.exec(page)[1]);
  const { port } = new URL(await deadUrl());
  const child = spawn(process.execPath, [file, port]);
  onCleanup(() => child.kill());
  await once(child.stdout, 'data');
  return { port: Number(port), stop: () => (child.kill(), once(child, 'exit')) };
}

test('balances its calls with the token, and survives the loss of an instance', async () => {
  captureLogs();
  const [first, second] = [await startStock(), await startStock()];
  const lines = page.match(/^COAPI_.*/gm).join('\n');
  const env = lines.replace(/:400([12])/g, (_, at) => `:${[first, second][at - 1].port}`);
  Object.assign(process.env, parseEnv(env));
  const products = (await startModule({ imports: [ProductsModule] })).get(ProductsController);
  const ask = () => inTurn(4, async () => (await products.show('tea')).askedAt);
  expect(new Set(await ask())).toEqual(new Set([first.port, second.port]));
  await first.stop();
  expect(await ask()).toEqual(Array(4).fill(second.port));
});
