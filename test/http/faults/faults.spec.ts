// Jest fails a test on any uncaught exception or unhandled rejection, which is how a crash shows.
import { Readable } from 'node:stream';
import {
  CallOptions,
  closeClient,
  CoApiCallError,
  HttpExchange,
  PathVariable,
  remote,
  RequestBody,
  HttpMethod,
} from 'nestjs-coapi';
import { clientOf } from '../../support/app.js';
import { certificates } from '../../support/certificates.js';
import { turns } from '../../support/clock.js';
import { THROUGH_AXIOS } from '../../support/paths.js';
import { digest, FATAL, HARMLESS, LOCAL, planOf, split } from './plan.js';
import { startHttp1Server, startHttp2Server } from './servers.js';

const SEED = Number(process.env.FAULT_SEED ?? 1);
const CALLS = 1200;
const CALLERS = 32;
const CANCELLED = new Error('cancelled');

class Api {
  @HttpExchange('/{id}', { responseType: 'text' })
  whole(
    @HttpMethod() method,
    @PathVariable('id') id,
    @RequestBody() body,
    @CallOptions() options,
  ): Promise<string> {
    return remote(method, id, body, options);
  }

  @HttpExchange('/{id}', { responseType: 'items' })
  items(
    @HttpMethod() method,
    @PathVariable('id') id,
    @RequestBody() body,
    @CallOptions() options,
  ): Promise<AsyncIterable<string>> {
    return remote(method, id, body, options);
  }
}

function bodyOf({ body, upload, random }) {
  if (body !== 'stream') return body && (body === 'blob' ? new Blob([upload]) : upload);
  async function* slowly() {
    for (const piece of split(upload, random, 4)) {
      await turns(random.below(3));
      yield piece;
    }
  }
  return Readable.from(slowly(), { objectMode: false });
}

async function call(api, id, plan) {
  const controller = new AbortController();
  if (plan.cancelAfter !== undefined)
    void turns(plan.cancelAfter).then(() => controller.abort(CANCELLED));
  const body = bodyOf(plan);
  const args = [body ? 'POST' : 'GET', id, body, { signal: controller.signal }];
  const items = [];
  try {
    if (plan.streamed) {
      for await (const item of await api.items(...args)) {
        items.push(item);
        await turns(plan.random.below(3));
      }
    } else {
      const lines = (await api.whole(...args)).trimEnd().split('\n');
      items.push(...lines.map((line) => JSON.parse(line)));
    }
    return { id, plan, body, items };
  } catch (error) {
    return { id, plan, body, items, error };
  }
}

/** What is wrong with the outcome of a call, if anything. */
function complaintAbout({ id, plan, body, items, error }, ledger, mayFail) {
  const taken = ledger.taken.get(id) ?? 0;
  if (items.some((item, index) => item !== plan.items[index])) return 'got a wrong item';
  if (body && taken > 1) return 'arrived twice';
  if (body instanceof Readable && !body.destroyed) return 'left its source open';
  if (!error) {
    if (items.length < plan.items.length) return 'took a part for the whole';
    const uploaded = plan.fault === 'early' || ledger.uploads.get(id) === digest(plan.upload);
    return uploaded ? undefined : 'succeeded without its upload';
  }
  if (error === CANCELLED) return undefined;
  if (!(error instanceof CoApiCallError)) return `failed with a foreign error: ${error?.stack}`;
  if (!error.sent && taken > 0) return 'arrived, though it says that it was not sent';
  if (error.name === 'CoApiTimeoutError') return 'hung';
  // Node's server counts a closed stream against its limit until it has read the last chunk.
  if (taken === 0 && error.message.includes('ENHANCE_YOUR_CALM')) return undefined;
  return mayFail(plan) ? undefined : `failed for no reason: ${error.message}`;
}

const { ca } = await certificates();
const overTls = (planFor) => startHttp2Server(planFor, { tls: true });
const overTcp = (planFor) => startHttp2Server(planFor, { tls: false });

describe.each([
  ['undici', startHttp1Server, {}],
  ['Axios, and undici with a queue', startHttp1Server, { ...THROUGH_AXIOS, maxConnections: 8 }],
  ['node', startHttp1Server, { transport: 'node' }],
  ['HTTP/2 over TLS', overTls, { http2: true, tls: { ca } }],
  ['HTTP/2 over TCP with a queue', overTcp, { http2: 'always', maxConnections: 2 }],
])('%s', (_name, startServer, settings) => {
  test.each([
    [
      'a fault fails no other call',
      [...HARMLESS, ...LOCAL],
      false,
      ({ fault }) => LOCAL.includes(fault),
    ],
    [
      'retries across dying connections repeat no POST',
      [...HARMLESS, ...LOCAL, ...FATAL],
      { backoff: { delay: 0 }, budget: false },
      () => true,
    ],
  ])(
    '%s',
    async (_title, faults, retry, mayFail) => {
      const planFor = (id) => planOf(SEED, id, faults);
      const { ledger, url } = await startServer(planFor);
      const api = clientOf(Api, { baseUrl: url, retry, timeout: '20s', ...settings });
      const ids = Array(CALLS).keys();
      const outcomes = [];
      const caller = async () => {
        for (const id of ids) outcomes.push(await call(api, id, planFor(id)));
      };
      await Promise.all(Array.from({ length: CALLERS }, caller));
      await ledger.streams.emptied();
      await closeClient(api);
      await ledger.sockets.emptied();

      const complaints = outcomes.flatMap((outcome) => {
        const complaint = complaintAbout(outcome, ledger, mayFail);
        return complaint ? `call ${outcome.id} (${outcome.plan.fault}) ${complaint}` : [];
      });
      expect(complaints.slice(0, 10)).toEqual([]);
      const count = (predicate) => outcomes.filter(predicate).length;
      expect(count(({ error }) => !error)).toBeGreaterThan(CALLS / 2);
      expect(count(({ error }) => error === CANCELLED)).toBeGreaterThan(0);
      expect(count(({ error }) => error?.sent)).toBeGreaterThan(0);
    },
    90_000,
  );
});
