import { ContextKey, defineFeature } from 'nestjs-coapi/feature';
import { clientOf } from '../support/app.js';
import { SENDERS } from '../support/paths.js';
import { json, startServer } from '../support/server.js';
import { answering, Api, atOnce, sent } from './support.js';

const KEY = new ContextKey('count');

/** Counts the requests of a call in its context, and sends the count. */
function count(request, next) {
  const value = (request.context.get(KEY) ?? 0) + 1;
  request.context.set(KEY, value);
  return next(request.with({ headers: { 'x-count': String(value) } }));
}

describe.each(SENDERS)('%s, request.context', (_name, path) => {
  test('is shared by the attempts and redirects of a call, and not by concurrent calls', async () => {
    const server = await startServer(({ url, headers }, response) =>
      json(response, headers['x-count'], [503, 302, 200][headers['x-count'] - 1], {
        location: url,
      }),
    );
    const api = clientOf(Api, {
      baseUrl: server.url,
      retry: atOnce,
      networkInterceptors: [count],
      ...path,
    });
    expect(await Promise.all([api.find(1), api.find(2)])).toEqual(['3', '3']);
    expect(sent(server, 'x-count').sort()).toEqual([...'112233']);
  });

  test('brings values back out, and tells keys of one name apart', async () => {
    let read;
    const outer = async (request, next) => {
      const response = await next(request);
      read = [KEY, new ContextKey('count')].map((key) => request.context.get(key));
      return response;
    };
    const { url } = await answering(503);
    const lists = { callInterceptors: [outer], networkInterceptors: [count] };
    await clientOf(Api, { baseUrl: url, retry: atOnce, ...lists, ...path }).get();
    expect(read).toEqual([2, undefined]);
  });

  test("starts each call of a result step with a copy of that step's values", async () => {
    const twice = defineFeature({
      key: 'twice',
      stage: 'result',
      create:
        () =>
        () =>
        async ({ context }, next) => {
          context.set(KEY, 10);
          await next();
          await next();
          return context.get(KEY);
        },
    });
    const server = await answering();
    const settings = { baseUrl: server.url, networkInterceptors: [count], ...path };
    expect(await clientOf(Api, settings, { features: [twice] }).get()).toBe(10);
    expect(sent(server, 'x-count')).toEqual(['11', '11']);
  });
});
