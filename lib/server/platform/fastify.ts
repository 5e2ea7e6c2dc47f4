import { UnsupportedMediaTypeException } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';

/** The key behind `@RouteConfig()` of `@nestjs/platform-fastify`, which need not be installed. */
const ROUTE_CONFIG = '__fastify_route_config__';

interface Fastify {
  hasContentTypeParser(type: string): boolean;
  addContentTypeParser(
    type: string,
    parse: (request: FastifyRequest, payload: unknown, done: (error: Error | null) => void) => void,
  ): void;
}

interface FastifyRequest {
  readonly is404: boolean;
  readonly routeOptions: { readonly config: { readonly coapi?: boolean } };
}

export function isFastify(adapter?: AbstractHttpAdapter): boolean {
  return adapter?.getType() === 'fastify';
}

export function markForFastify(handler: object): void {
  const config = Reflect.getMetadata(ROUTE_CONFIG, handler) as object | undefined;
  Reflect.defineMetadata(ROUTE_CONFIG, { ...config, coapi: true }, handler);
}

/** Fastify refuses a body that it has no parser for. Exchange routes read such bodies themselves. */
export function admitAllBodies(adapter: AbstractHttpAdapter): void {
  const fastify = adapter.getInstance<Fastify>();
  if (fastify.hasContentTypeParser('*')) return;
  fastify.addContentTypeParser('*', ({ is404, routeOptions }, _payload, done) =>
    done(is404 || routeOptions.config.coapi ? null : new UnsupportedMediaTypeException()),
  );
}

/** Whether a `preParsing` hook, such as that of `@fastify/compress`, stood before the parser. */
export function hasReplacedPayload(request: { readonly raw?: unknown }): boolean {
  const key = Object.getOwnPropertySymbols(request).find(
    ({ description }) => description === 'fastify.RequestPayloadStream',
  );
  const payload: unknown = key && Reflect.get(request, key);
  return Boolean(payload) && payload !== request.raw;
}
