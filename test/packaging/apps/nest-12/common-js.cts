import { CoApi, GetExchange, PathVariable, remote } from 'nestjs-coapi';

export * as build from 'nestjs-coapi';
export * as feature from 'nestjs-coapi/feature';
export * as otel from 'nestjs-coapi/otel';
export * as testing from 'nestjs-coapi/testing';

@CoApi({ baseUrl: 'http://names.invalid' })
export abstract class NameApi {
  @GetExchange('/names/{id}')
  find(@PathVariable('id') id: number): Promise<string> {
    return remote(id);
  }
}
