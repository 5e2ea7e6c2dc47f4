import { Module } from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import { CoApiModule } from 'nestjs-coapi';
import { MyTodosApi } from '../contract/my-todos.api.js';
import { TodoApi } from '../contract/todo.api.js';
import { DashboardController } from './dashboard.controller.js';
import { ServiceTokenProvider } from './service-token.provider.js';

@Module({
  imports: [
    ConfigModule.forRoot({ envFilePath: 'sample/consumer/consumer.env', isGlobal: true }),
    CoApiModule.forRoot({
      apis: [TodoApi, MyTodosApi],
      // This client calls in the consumer's own name. The other settings are in the env file.
      clients: { TodoApi: { auth: { type: 'bearer', provider: ServiceTokenProvider } } },
    }),
  ],
  controllers: [DashboardController],
})
export class ConsumerModule {}
