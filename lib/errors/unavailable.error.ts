import { CoApiCallError } from './call.error.js';

/** There was nowhere to send the request: no instance, an open circuit, or a closed client. */
export class CoApiUnavailableError extends CoApiCallError {}
