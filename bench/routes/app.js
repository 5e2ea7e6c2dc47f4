// One Nest app, in a process of its own, with the same routes in one of two styles.
import { Body, Controller, Get, Param, ParseIntPipe, Post, Query } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ExchangeController,
  GetExchange,
  PathVariable,
  PostExchange,
  RequestBody,
  RequestParam,
} from 'nestjs-coapi';
import { SMALL } from '../calls/work.js';
import { serve } from '../support/child.js';

class Todos {
  async find(id, view) {
    return { ...SMALL, id, view };
  }

  async create({ items }) {
    return { ...SMALL, id: items.length };
  }
}

function decorate(name, types, onMethod, ...onParameters) {
  const { prototype } = Todos;
  Reflect.defineMetadata('design:returntype', Promise, prototype, name);
  Reflect.defineMetadata('design:paramtypes', types, prototype, name);
  onParameters.forEach((each, index) => each(prototype, name, index));
  onMethod(prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
}

const STYLES = {
  plain() {
    decorate('find', [Number, String], Get('/todos/:id'), Param('id', ParseIntPipe), Query('view'));
    decorate('create', [Object], Post('/todos'), Body());
    Controller()(Todos);
  },
  exchange() {
    decorate(
      'find',
      [Number, String],
      GetExchange('/todos/{id}'),
      PathVariable('id'),
      RequestParam('view'),
    );
    decorate('create', [Object], PostExchange('/todos'), RequestBody());
    ExchangeController()(Todos);
  },
};

const ADAPTERS = {
  Express: async () => new (await import('@nestjs/platform-express')).ExpressAdapter(),
  Fastify: async () => new (await import('@nestjs/platform-fastify')).FastifyAdapter(),
};

serve({
  async start(style, platform) {
    STYLES[style]();
    const root = { module: class App {}, controllers: [Todos] };
    const app = await NestFactory.create(root, await ADAPTERS[platform](), { logger: ['error'] });
    await app.listen(0, '127.0.0.1');
    return app.getUrl();
  },

  /** In microseconds. */
  cpu() {
    const { user, system } = process.cpuUsage();
    return user + system;
  },
});
