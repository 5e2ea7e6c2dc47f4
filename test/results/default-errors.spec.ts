import { CoApiResponseError, GetExchange, HttpExchange, remote } from 'nestjs-coapi';
import { clientOf } from '../support/app.js';
import { json, startServer } from '../support/server.js';

class Declared extends CoApiResponseError {}
class Mine extends CoApiResponseError {}

@HttpExchange({ errorsAreDefaults: true })
class Api {
  @GetExchange({ errors: { 404: Declared } }) find(): Promise<unknown> {
    return remote();
  }
}

test.each([
  [{}, expect.any(Declared)],
  [{ errors: { 500: Mine, '5xx': Mine } }, expect.any(Declared)],
  [{ errors: { 404: Mine } }, expect.any(Mine)],
  [{ errors: { '4xx': Mine } }, expect.any(Mine)],
  [{ acceptStatus: [404] }, 'gone'],
  [{ emptyStatus: [404] }, undefined],
])("errorsAreDefaults leaves a status to the client's %p", async (settings, outcome) => {
  const { url } = await startServer((_request, response) => json(response, 'gone', 404));
  const call = clientOf(Api, { baseUrl: url, ...settings }).find();
  expect(await call.catch((error) => error)).toEqual(outcome);
});
