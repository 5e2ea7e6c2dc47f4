// An app as `nest new` makes it: under @nestjs/observe, which puts a Proxy in place of each provider.
// It patches Node's modules, so it has a process of its own. It prints what a request to itself gives.
import 'reflect-metadata';
import { Inject, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { createObserveModule } from '@nestjs/observe';
import { grpcContract } from '../../lib/grpc/index.js';
import {
  CoApi,
  CoApiHealthIndicator,
  CoApiModule,
  createClient,
  ExchangeController,
  GetExchange,
  LoadBalancerClient,
  PathVariable,
  remote,
} from '../../lib/index.js';
import { UserService } from '../grpc/users_pb.js';

const [stockUrl, usersUrl, collector] = process.argv.slice(2);
const { ObserveModule, ObserveInstrument } = createObserveModule();

@CoApi({ serviceId: 'stock', mode: 'sync', circuitBreaker: true })
class StockApi {
  @GetExchange('/stock/{sku}') find(@PathVariable('sku') sku: string): Promise<unknown> {
    return remote(sku);
  }
}

@CoApi({ baseUrl: usersUrl })
class UsersApi extends grpcContract(UserService) {}

class ShopApi {
  @GetExchange('/shop/{sku}') show(@PathVariable('sku') sku: string): Promise<unknown> {
    return remote(sku);
  }
}

@ExchangeController()
class ShopController extends ShopApi {
  @Inject(StockApi) stock;
  @Inject(UsersApi) users;
  @Inject(LoadBalancerClient) balancer;
  @Inject(CoApiHealthIndicator) health;

  async show(sku) {
    const names = [];
    for await (const { name } of this.users.listUsers({ count: 2 })) names.push(name);
    return {
      names,
      stock: await this.stock.find(sku),
      chosen: (await this.balancer.choose('stock')).url,
      health: await this.health.check(this.stock),
    };
  }
}

@Module({
  imports: [
    ObserveModule.forRoot({ appKey: 'a', appSecret: 'b', serviceId: 'shop', endpoint: collector }),
    CoApiModule.forRoot({ apis: [StockApi], services: { stock: { instances: [stockUrl] } } }),
    CoApiModule.forFeature([UsersApi]),
  ],
  controllers: [ShopController],
})
class AppModule {}

const app = await NestFactory.create(AppModule, {
  instrument: ObserveInstrument,
  logger: ['error'],
});
await app.listen(0, '127.0.0.1');
const shop = createClient(ShopApi, { baseUrl: await app.getUrl(), mode: 'sync' });
const result = await shop.show('tea');
await app.close();
process.stdout.write(JSON.stringify(result), () => process.exit());
