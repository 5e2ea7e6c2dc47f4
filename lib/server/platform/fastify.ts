import { RequestMapping, UnsupportedMediaTypeException } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Contract } from '../../contract/contract.description.js';
import type { Route } from '../routing/route.js';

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

/** Fastify's router writes wildcards and reserved characters in its own way. */
export function useFastifyPaths(
  controller: Contract,
  routes: readonly Route[],
  fastify: boolean,
): void {
  const prototype = controller.prototype as Record<string, unknown>;
  for (const { path, verb, method } of routes) {
    if (path.fastify === path.standard) continue;
    // A path that Fastify cannot route stops start-up later, with a better message than its own.
    const chosen = fastify ? (path.fastify ?? `/${method.label}`) : path.standard;
    const descriptor = { value: prototype[method.name] };
    RequestMapping({ path: chosen, method: verb })(prototype, method.name, descriptor);
  }
}
