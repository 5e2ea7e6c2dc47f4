import { NestFactory } from '@nestjs/core';
import {
  CoApi,
  CoApiModule,
  GetExchange,
  LoadBalancerClient,
  PathVariable,
  PostExchange,
  RequestBody,
  RequestParam,
} from 'nestjs-coapi';
import { serve } from '../support/child.js';
import { declare } from '../support/contract.js';
import { median } from '../support/statistics.js';

const METHODS = 20;
const CHOICES = 200_000;

const start = (imports) =>
  NestFactory.createApplicationContext({ module: class App {}, imports }, { logger: ['error'] });

function declareClient(index) {
  class Api {}
  for (let method = 0; method < METHODS; method++) {
    const [Exchange, last] =
      method % 2 ? [GetExchange, RequestParam('q')] : [PostExchange, RequestBody()];
    declare(Api, `method${method}`, Exchange(`/things${method}/{id}`), PathVariable('id'), last);
  }
  CoApi({ name: `Api${index}`, timeout: '5s' })(Api);
  return Api;
}

serve({
  /** The milliseconds that so many clients add to a cold start, decorators included. */
  async startUp(clients) {
    for (let index = 0; index < clients; index++) {
      process.env[`COAPI_CLIENTS_API${index}_BASE_URL`] = `http://api${index}.invalid`;
    }
    await (await start([])).close();
    const begun = performance.now();
    const apis = Array.from({ length: clients }, (_, index) => declareClient(index));
    await start([CoApiModule.forRoot({ apis })]);
    return performance.now() - begun;
  },

  /** The cost of a choice among 1,000 instances over that among 10. */
  async choice(strategy) {
    const instances = (length) =>
      Array.from({ length }, (_, index) => ({
        url: `http://i${index}.invalid`,
        weight: 1 + (index % 5),
      }));
    const services = { few: { instances: instances(10) }, many: { instances: instances(1000) } };
    const balancer = (
      await start([CoApiModule.forRoot({ services, loadBalancer: { strategy } })])
    ).get(LoadBalancerClient);
    const time = async (service) => {
      const begun = performance.now();
      for (let choice = 0; choice < CHOICES; choice++) await balancer.choose(service);
      return performance.now() - begun;
    };
    const ratios = [];
    for (let round = 0; round < 9; round++) ratios.push((await time('many')) / (await time('few')));
    return median(ratios);
  },
});
