import { PatchExchange, PostExchange, remote, RequestBody } from 'nestjs-coapi';
import { clientOf } from '../support/app.js';
import { startServer } from '../support/server.js';

class Api {
  @PostExchange() talk(@RequestBody({ defaultFields: { stream: true } }) body): Promise<unknown> {
    return remote(body);
  }

  @PatchExchange({ contentType: 'application/apply-patch+yaml' })
  apply(@RequestBody() body): Promise<unknown> {
    return remote(body);
  }
}

test.each([
  ['talk', Object.freeze({ a: 1 }), '{"a":1,"stream":true}'],
  ['talk', { stream: undefined }, '{"stream":true}'],
  ['talk', { stream: false }, '{"stream":false}'],
  ['talk', { toJSON: () => ({ b: 2 }) }, '{"b":2,"stream":true}'],
  ['talk', [1], '[1]'],
  ['talk', 'text', 'text'],
  ['apply', { a: [1] }, '{"a":[1]}'],
  ['apply', 'a: 1', 'a: 1'],
])('%s sends %j as %s', async (method, body, sent) => {
  const server = await startServer();
  await clientOf(Api, { baseUrl: server.url })[method](body);
  expect(server.last.body).toBe(sent);
});
