import { ConfigService } from '@nestjs/config';
import { NestFactory } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { ProviderModule } from './provider.module.js';

const app = await NestFactory.create(ProviderModule);
const description = new DocumentBuilder().setTitle('Todos').addBearerAuth().build();
SwaggerModule.setup('docs', app, () => SwaggerModule.createDocument(app, description));
await app.listen(app.get(ConfigService).getOrThrow('PORT'), '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
