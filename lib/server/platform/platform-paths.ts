import { RequestMapping } from '@nestjs/common';
import type { Contract } from '../../contract/contract.description.js';
import type { Route } from '../routing/route.js';

/** Each router writes wildcards and reserved characters in its own way. */
export function usePlatformPaths(
  controller: Contract,
  routes: readonly Route[],
  platform: string,
): void {
  const prototype = controller.prototype as Record<string, unknown>;
  for (const { path, verb, method } of routes) {
    if (path.fastify === path.standard && path.node === path.standard) continue;
    // A path that Fastify cannot route stops start-up later, with a better message than its own.
    const paths: Record<string, string> = {
      node: path.node,
      fastify: path.fastify ?? `/${method.label}`,
    };
    const route = RequestMapping({ path: paths[platform] ?? path.standard, method: verb });
    route(prototype, method.name, { value: prototype[method.name] });
  }
}
