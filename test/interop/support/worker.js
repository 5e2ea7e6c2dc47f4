// One of several processes of an app. It imports the built package, and ends with its parent.
import { createClient, GetExchange, PathVariable, remote } from 'nestjs-coapi';

class PricesApi {
  get(id) {
    return remote(id);
  }
}
Reflect.defineMetadata('design:returntype', Promise, PricesApi.prototype, 'get');
PathVariable('id')(PricesApi.prototype, 'get', 0);
GetExchange('/prices/{id}')(PricesApi.prototype, 'get');

const api = createClient(PricesApi, JSON.parse(process.argv[2]));

process.on('message', async (ids) => {
  process.send(await Promise.all(ids.map((id) => api.get(id).catch((error) => error.message))));
});
process.on('disconnect', () => process.exit());
process.send('ready');
