import type { MethodDescription } from '../contract/contract.js';
import type { ResolvedClientSettings } from '../settings/client-settings.js';

/** Warnings of what a client will do as told, but that is almost surely a mistake. */
export function doubtsAbout(
  name: string,
  { headers, tls }: ResolvedClientSettings,
  methods: readonly MethodDescription[],
): string[] {
  const places = methods.filter(({ options }) => hasKey(options.headers)).map(({ label }) => label);
  const doubts = (hasKey(headers) ? [name, ...places] : places).map(
    (place) =>
      `${place}: its headers give every call the same Idempotency-Key, so a server takes each for ` +
      'a repeat of the first. Make the key a @RequestHeader parameter.',
  );
  return tls?.rejectUnauthorized === false ? [...doubts, uncheckedTls(name)] : doubts;
}

export function uncheckedTls(place: string): string {
  return (
    `${place}: tls.rejectUnauthorized is false, so anyone on the path can read and change its calls. ` +
    "Set tls.ca to the server's authority instead."
  );
}

function hasKey(headers: object | undefined): boolean {
  if (!headers) return false;
  return Object.entries(headers).some(([name, value]) => value && /^idempotency-key$/i.test(name));
}
