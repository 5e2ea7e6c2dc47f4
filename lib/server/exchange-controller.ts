import { Controller, UseInterceptors, type ControllerOptions } from '@nestjs/common';
import type { Contract } from '../contract/contract.js';
import { ExchangeHost } from './exchange-host.js';
import { bindRoute } from './routing/route-binder.js';
import { planController } from './routing/route-planner.js';
import { CONTROLLER_PLAN } from './routing/route.js';

/** The options of `@Controller()`, whose `path` goes before the contract's URLs, and two limits. */
export interface ExchangeControllerOptions extends ControllerOptions {
  /**
   * The most that is kept in memory of a body, or of one NDJSON item; 0 for no limit. Default
   * `10mb`. What the platform parses, such as `application/json`, is under the platform's own limit.
   */
  maxBodySize?: number | string;
  /** The most parts of a multipart body; 0 for no limit. Default 10,000. */
  maxParts?: number;
}

/**
 * Makes a class the controller of the contract that it extends, or that its own methods declare.
 * The routes and parameters become Nest's own.
 */
export function ExchangeController(
  pathOrOptions: string | ExchangeControllerOptions = {},
): ClassDecorator {
  const {
    maxBodySize = '10mb',
    maxParts = 10_000,
    ...options
  } = typeof pathOrOptions === 'string' ? { path: pathOrOptions } : pathOrOptions;
  return (target) => {
    const controller = target as unknown as Contract;
    const plan = planController(controller, { maxBodySize, maxParts });
    Reflect.defineMetadata(CONTROLLER_PLAN, plan, controller);
    for (const route of plan.routes) bindRoute(controller, route);
    Controller(options)(target);
    UseInterceptors(ExchangeHost)(target);
  };
}
