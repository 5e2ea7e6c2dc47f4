/** Gives the jsonwebtoken package, which is loaded on the first call. */
export function loadJsonwebtoken(): typeof import('jsonwebtoken');
