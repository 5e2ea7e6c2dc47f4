import { jest } from '@jest/globals';
import { CallOptions, HttpExchange, PostExchange, remote } from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { THROUGH_AXIOS } from '../support/paths.js';
import { json, startServer } from '../support/server.js';
import { listen } from './support.js';

const methods = ['POST'];

/** The waits between the attempts of a POST that always gets a 503, with `retry` on the given layers. */
async function waitsWith({ client, parent, child, method, call }, path) {
  @HttpExchange({ retry: parent })
  class Parent {}
  @HttpExchange({ retry: child })
  class Child extends Parent {
    @PostExchange('/x', { retry: method }) post(@CallOptions() options): Promise<unknown> {
      return remote(options);
    }
  }
  jest.spyOn(Math, 'random').mockReturnValue(1);
  const retries = listen('coapi:retry');
  const server = await startServer((_request, response) => json(response, {}, 503));
  process.env.COAPI_DEFAULTS_RETRY_BACKOFF = '{"delay":1,"factor":1}';
  const api = clientOf(Child, { baseUrl: server.url, retry: client, ...path });
  await failureOf(api.post({ retry: call }));
  expect(server.requests).toHaveLength(retries.length + 1);
  return retries.map(({ delay }) => delay);
}

describe.each([{}, THROUGH_AXIOS])('with %j, retry merges', (path) => {
  test.each([
    [{ client: { methods }, method: 5 }, 5],
    [{ parent: { methods }, method: 5 }, 5],
    [{ child: { methods }, method: 5 }, 5],
    [{ parent: { methods }, child: 4 }, 4],
    [{ child: { methods }, call: 2 }, 2],
    [{ method: 4, call: { methods } }, 4],
    [{ client: { methods, attempts: 2 }, parent: 4, child: 5, method: 6, call: 7 }, 7],
    [{ client: { methods }, child: false, method: 5 }, 5],
    [{ client: { methods }, parent: false, child: 5 }, 5],
    [{ client: { methods }, child: false }, 1],
    [{ client: { methods }, parent: false }, 1],
    [{ child: { methods }, method: false }, 1],
    [{ method: { methods }, call: false }, 1],
    [{ client: { methods }, method: { methods: ['PATCH'] } }, 1],
  ])('%j into %d attempts', async (layers, attempts) => {
    expect(await waitsWith(layers, path)).toHaveLength(attempts - 1);
  });

  test('the fields of backoff one by one', async () => {
    const layers = {
      client: { methods },
      parent: { backoff: { delay: 2 } },
      child: { backoff: { factor: 3, maxDelay: 5 } },
      method: 5,
      call: { backoff: { maxDelay: 20 } },
    };
    expect(await waitsWith(layers, path)).toEqual([2, 6, 18, 20]);
  });
});
