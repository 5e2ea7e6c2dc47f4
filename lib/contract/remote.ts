import { CoApiError } from '../errors/coapi.error.js';

/**
 * The body of an exchange method. A client replaces the method, so this runs only when the
 * contract is called directly. Pass it the parameters to keep linters content.
 */
export function remote(..._unused: unknown[]): never {
  throw new CoApiError(
    'An exchange method was called on its contract class, which sends nothing. Inject the client ' +
      'that CoApiModule provides (and do not list the class under `providers`), or use createClient().',
  );
}
