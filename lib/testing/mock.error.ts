import { CoApiError } from '../errors/coapi.error.js';

/**
 * A mistake of the test: a call without a stub, or a stub that cannot answer. It is not a
 * `CoApiCallError`, so no retry, fallback or `errorMapper` takes it for a failure of the service.
 */
export class CoApiMockError extends CoApiError {}
