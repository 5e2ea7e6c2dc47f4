import { http, HttpResponse } from 'msw';
import { setupServer } from 'msw/node';
import { GetExchange, remote } from 'nestjs-coapi';
import { clientOf } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { json, startServer } from '../support/server.js';

class Api {
  @GetExchange('/x') get(): Promise<unknown> {
    return remote();
  }
}

test("msw answers for transport 'node' alone", async () => {
  const { url: baseUrl } = await startServer((_request, response) => json(response, 'real'));
  const msw = setupServer(http.get(`${baseUrl}/x`, () => HttpResponse.json('mocked')));
  msw.listen({ onUnhandledRequest: 'error' });
  onCleanup(() => msw.close());
  const answerOver = (transport) => clientOf(Api, { baseUrl, transport, proxy: false }).get();
  expect([await answerOver('node'), await answerOver('undici')]).toEqual(['mocked', 'real']);
});
