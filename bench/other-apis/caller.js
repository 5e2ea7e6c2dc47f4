// The cache, pages and limits. Needs --expose-gc.
import { deepStrictEqual, strictEqual } from 'node:assert';
import { createClient, GetExchange, PathVariable } from 'nestjs-coapi';
import { createTodoClient } from '../calls/coapi.js';
import { serve } from '../support/child.js';
import { contract } from '../support/contract.js';
import { inFlight, median } from '../support/statistics.js';

const Api = contract({
  find: [GetExchange('/todos/{id}'), PathVariable('id')],
  list: [
    GetExchange('/todos', {
      paginate: { type: 'cursor', items: 'data', param: 'after', next: 'next', maxPages: 20_000 },
    }),
  ],
});

/** A client whose transport answers with what `answer` gives. */
function answering(answer, settings) {
  const headers = { 'content-type': 'application/json', 'cache-control': 'max-age=3600' };
  const send = async () => ({
    status: 200,
    headers: { ...headers },
    body: Buffer.from(JSON.stringify(await answer())),
  });
  return createClient(Api, { baseUrl: 'http://todos.invalid', transport: { send }, ...settings });
}

async function memory() {
  for (let pass = 0; pass < 3; pass++) {
    await new Promise(setImmediate);
    globalThis.gc();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

async function cpuOfCall(api) {
  let calls = 0;
  const before = process.cpuUsage();
  await inFlight(
    32,
    () => calls < 5000,
    () => api.find(calls++ % 100),
  );
  const { user, system } = process.cpuUsage(before);
  return user + system;
}

serve({
  async hit(urls) {
    const [plain, cached] = [
      createTodoClient(urls),
      createTodoClient(urls, { cache: { ttl: '1h' } }),
    ];
    deepStrictEqual(await cached.find(1), await plain.find(1));
    const ratios = [];
    for (let round = 0; round < 25; round++)
      ratios.push((await cpuOfCall(cached)) / (await cpuOfCall(plain)));
    return median(ratios.slice(4));
  },

  async urls() {
    let [calls, requests] = [0, 0];
    const api = answering(() => ({ id: requests++, title: 'x'.repeat(200) }), { cache: true });
    const before = await memory();
    await inFlight(
      32,
      () => calls < 1_000_000,
      () => api.find(calls++),
    );
    const growth = (await memory()) - before;
    await api.find(calls - 1);
    strictEqual(requests, calls);
    return growth;
  },

  async pages() {
    let [page, count, early] = [0, 0, 0];
    const api = answering(() => ({
      data: Array.from({ length: 100 }, (_, at) => ({ id: page * 100 + at })),
      next: `cursor-${++page}`,
    }));
    for await (const { id } of await api.list()) {
      strictEqual(id, count++);
      if (count === 100_000) early = await memory();
      if (count === 1_000_000) return (await memory()) - early;
    }
  },

  async waiting(count) {
    let open;
    const gate = new Promise((resolve) => (open = resolve));
    const limits = { maxConcurrent: count / 2, rateLimit: { limit: 10, per: '1h' }, timeout: 0 };
    const api = answering(() => gate, limits);
    const before = await memory();
    const calls = Array.from({ length: count }, (_, id) => api.find(id));
    const growth = (await memory()) - before;
    open(1);
    strictEqual(await calls[0], 1);
    return growth;
  },
});
