import { ConfigService } from '@nestjs/config';
import { NestFactory } from '@nestjs/core';
import { ConsumerModule } from './consumer.module.js';

const app = await NestFactory.create(ConsumerModule);
await app.listen(app.get(ConfigService).getOrThrow('PORT'), '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
