import { Module } from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import { APP_GUARD } from '@nestjs/core';
import { JwtGuard } from './jwt.guard.js';
import { MyTodosController } from './my-todos.controller.js';
import { TodoController } from './todo.controller.js';
import { TodoService } from './todo.service.js';

@Module({
  imports: [ConfigModule.forRoot({ envFilePath: 'sample/provider/provider.env', validate })],
  controllers: [TodoController, MyTodosController],
  providers: [TodoService, { provide: APP_GUARD, useClass: JwtGuard }],
})
export class ProviderModule {}

function validate(environment: Record<string, unknown>): Record<string, unknown> {
  if (!environment.JWT_SECRET)
    throw new Error("Set JWT_SECRET, or start from the repository's root.");
  return environment;
}
