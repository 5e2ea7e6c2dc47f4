export { ExchangeController } from './exchange-controller.decorator.js';
export type { ExchangeControllerOptions } from './exchange-controller.options.js';
