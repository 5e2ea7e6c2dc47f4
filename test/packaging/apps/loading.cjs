// Makes a call with a token, balancing and retries, and prints the files that are loaded by then.
const { createServer } = require('node:http');
const { closeClient, createClient, GetExchange } = require('nestjs-coapi');

class Api {
  get() {}
}
GetExchange('/x')(Api.prototype, 'get', Object.getOwnPropertyDescriptor(Api.prototype, 'get'));

const server = createServer((_request, response) => response.end()).listen(
  0,
  '127.0.0.1',
  async () => {
    const services = { one: { instances: [`http://127.0.0.1:${server.address().port}`] } };
    const auth = { type: 'bearer', token: 'secret' };
    const api = createClient(
      Api,
      { serviceId: 'one', mode: 'sync', proxy: false, auth },
      { services },
    );
    await api.get();
    await closeClient(api);
    server.close();
    console.log(
      JSON.stringify(
        Object.keys(require.cache).map((path) =>
          path.replaceAll('\\', '/').split('node_modules/').at(-1),
        ),
      ),
    );
  },
);
