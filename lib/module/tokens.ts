import { Inject } from '@nestjs/common';
import { defaultNameOf } from '../client/coapi-decorator.js';
import type { Contract } from '../contract/contract.js';

/** The settings tree of `forRoot` or `forRootAsync`. */
export const ROOT_SETTINGS = Symbol('CoApi settings');
/** What one module registers. The core module finds these in all modules. */
export const MODULE_REGISTRATIONS = Symbol('CoApi registrations');

function nameOf(api: Contract | string): string {
  return typeof api === 'string' ? api : defaultNameOf(api);
}

/** The token of a client's `HttpService`. */
export function getHttpClientToken(api: Contract | string): string {
  return `${nameOf(api)}.HttpClient`;
}

/** The token of a client's proxy. */
export function getCoApiToken(api: Contract | string): string {
  return `${nameOf(api)}.CoApi`;
}

/** Injects a client's `HttpService`, which has the same base URL, auth, balancing and retries. */
export function InjectHttpClient(api: Contract | string): PropertyDecorator & ParameterDecorator {
  return Inject(getHttpClientToken(api));
}

/** Injects a client by its name, for a contract that is registered under several. */
export function InjectCoApi(api: Contract | string): PropertyDecorator & ParameterDecorator {
  return Inject(getCoApiToken(api));
}
