import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Get } from '@nestjs/common';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { ClientTCP, MessagePattern, Transport } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { CoApiModule, GetExchange, PathVariable, remote } from 'nestjs-coapi';
import { firstValueFrom } from 'rxjs';
import { serve } from '../server/platforms.js';
import { captureLogs, failureOf } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { json, startServer } from '../support/server.js';
import { importPage } from './import-page.js';

// The filter of the errors page, wherever Nest runs one.

const { AppModule } = await importPage('errors.md');

class PaymentApi {
  @GetExchange('/payments/{id}') find(@PathVariable('id') id): Promise<string> {
    return remote(id);
  }
}

@Resolver()
class PaymentResolver {
  constructor(private readonly payments: PaymentApi) {}
  @Query(() => String, { nullable: true }) payment() {
    return this.payments.find(1);
  }
  @Query(() => String, { nullable: true }) mistake() {
    return this.payments.find(undefined);
  }
}

@Controller()
class PaymentController {
  constructor(private readonly payments: PaymentApi) {}
  @Get('payment') @MessagePattern('payment') payment() {
    return this.payments.find(1);
  }
  @Get('mistake') @MessagePattern('mistake') mistake() {
    return this.payments.find(undefined);
  }
}

async function imports() {
  const { url } = await startServer((_request, response) => json(response, {}, 500));
  return [AppModule, CoApiModule.forFeature([{ api: PaymentApi, baseUrl: url }])];
}
const MESSAGES = ['Bad Gateway', 'Internal Server Error'];
const logged = (logs) => logs.filter((line) => line.startsWith('error: PaymentApi.find'));

test('in a controller', async () => {
  const { url, logs } = await serve('express', PaymentController, { imports: await imports() });
  const ask = async (path) => (await fetch(`${url}/${path}`)).json();
  expect([await ask('payment'), await ask('mistake')]).toMatchObject([
    { statusCode: 502 },
    { statusCode: 500 },
  ]);
  expect(logged(logs)).toHaveLength(2);
});

test('in a GraphQL resolver', async () => {
  const graphql = GraphQLModule.forRoot({
    driver: ApolloDriver,
    autoSchemaFile: true,
    includeStacktraceInErrorResponses: false,
  });
  const metadata = { imports: [...(await imports()), graphql], providers: [PaymentResolver] };
  const { url, logs } = await serve('express', [], metadata);
  const response = await fetch(`${url}/graphql`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query: '{ payment mistake }' }),
  });
  const text = await response.text();
  expect(
    JSON.parse(text)
      .errors.map(({ message }) => message)
      .sort(),
  ).toEqual(MESSAGES);
  expect(text).not.toContain('127.0.0.1');
  expect(logged(logs)).toHaveLength(2);
});

test('in a TCP handler', async () => {
  const module = await Test.createTestingModule({
    imports: await imports(),
    controllers: [PaymentController],
  }).compile();
  const app = module.createNestMicroservice({
    transport: Transport.TCP,
    options: { host: '127.0.0.1', port: 0 },
  });
  const logs = captureLogs();
  onCleanup(() => app.close());
  await app.listen();
  const client = new ClientTCP({ host: '127.0.0.1', port: app.unwrap().address().port });
  onCleanup(() => client.close());
  const send = (pattern) => failureOf(firstValueFrom(client.send(pattern, {})));
  expect([await send('payment'), await send('mistake')]).toEqual(
    MESSAGES.map((message) => ({ status: 'error', message })),
  );
  expect(logged(logs)).toHaveLength(2);
});
