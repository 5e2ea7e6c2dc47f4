import { GetExchange, remote } from 'nestjs-coapi';
import { times } from '../auth/support.js';
import { inTurn, listen } from '../resilience/support.js';
import { clientOf } from '../support/app.js';
import { startNginx } from './support/nginx.js';

class FilesApi {
  @GetExchange('/limited/items.json')
  limited(): Promise<number[]> {
    return remote();
  }

  @GetExchange('/files/items.json', { cache: true })
  cached(): Promise<number[]> {
    return remote();
  }
}

const ITEMS = Array.from({ length: 100 }, (_, at) => at);

async function refusalsOfBurst(rateLimit) {
  const { plain } = await startNginx(ITEMS);
  const api = clientOf(FilesApi, { baseUrl: plain, retry: false, rateLimit });
  const results = await times(400, () => api.limited().catch((error) => error));
  return results.filter((result) => result instanceof Error).map(({ status }) => status);
}

it('has limit_req refuse none of a burst of 400 under a matching rateLimit', async () => {
  expect(await refusalsOfBurst(false)).toContain(429);
  expect(await refusalsOfBurst({ limit: 100, per: '1s' })).toEqual([]);
});

it.each(['gzip', 'identity'])('revalidates the ETag of a file, sent as %s', async (encoding) => {
  const [lookups, attempts] = [listen('coapi:cache'), listen('coapi:attempt')];
  const { plain } = await startNginx(ITEMS);
  const api = clientOf(FilesApi, { baseUrl: plain, headers: { 'accept-encoding': encoding } });
  expect(await inTurn(3, () => api.cached())).toEqual([ITEMS, ITEMS, ITEMS]);
  expect(lookups.map(({ outcome }) => outcome)).toEqual(['miss', 'revalidated', 'revalidated']);
  expect(attempts.map(({ status }) => status)).toEqual([200, 304, 304]);
});
