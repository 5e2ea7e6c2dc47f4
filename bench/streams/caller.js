import { match, ok, strictEqual } from 'node:assert';
import { createClient, GetExchange, PathVariable, PostExchange, RequestBody } from 'nestjs-coapi';
import { serve } from '../support/child.js';
import { contract } from '../support/contract.js';
import { consumeSlowly, GIGABYTE, ITEM } from './flow.js';

const Api = contract({
  items: [GetExchange('/{route}', { responseType: 'items' }), PathVariable('route')],
  whole: [GetExchange('/{route}'), PathVariable('route')],
  upload: [PostExchange('/upload', { timeout: '5m' }), RequestBody()],
});
const connect = (baseUrl) => createClient(Api, { baseUrl, proxy: false });

async function* gigabyte() {
  for (let sent = 0; sent < GIGABYTE; sent += 65_536) yield Buffer.alloc(65_536, 1);
}

serve({
  /** The peak of resident memory while a gigabyte passes, over that before. */
  async pass(url, route) {
    const api = connect(url);
    const before = process.memoryUsage.rss();
    const size =
      route === 'upload'
        ? await api.upload(gigabyte())
        : await consumeSlowly(await api.items(route), () => ITEM.length + 1);
    ok(size >= GIGABYTE);
    return process.resourceUsage().maxRSS * 1024 - before;
  },

  /** The milliseconds until a body is refused at the default limit. */
  async refuse(url, route) {
    const api = connect(url);
    const start = performance.now();
    const call =
      route === 'event' ? api.items(route).then((items) => items.next()) : api.whole(route);
    const error = await call.catch((failure) => failure);
    strictEqual(error.name, 'CoApiDecodeError');
    match(error.message, /larger than the max/);
    return performance.now() - start;
  },
});
