import { Controller, UseInterceptors } from '@nestjs/common';
import type { Contract } from '../contract/contract.description.js';
import type { ExchangeControllerOptions } from './exchange-controller.options.js';
import { ExchangeHost } from './exchange-host.js';
import { CONTROLLER_PLAN } from './routing/route.js';
import { bindRoute } from './routing/route.binder.js';
import { planController } from './routing/route.planner.js';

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
