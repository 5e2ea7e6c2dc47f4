import { CoApiCallError } from './call.error.js';

/** An argument cannot be sent faithfully. */
export class CoApiArgumentError extends CoApiCallError {}
