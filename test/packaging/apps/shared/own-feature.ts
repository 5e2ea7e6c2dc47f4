// The published declarations must let a user add settings, beside those of the built-in features.
import { CoApi, GetExchange, remote, type CallOptions, type ClientSettings } from 'nestjs-coapi';
import { defineFeature, setting } from 'nestjs-coapi/feature';

declare module 'nestjs-coapi' {
  interface ClientSettings {
    stamp?: string;
  }
  interface ExchangeOptions {
    stamp?: string;
  }
  interface CallOptions {
    stamp?: string;
  }
}

export const stamp = defineFeature({
  key: 'stamp',
  schema: setting.text,
  scope: 'call',
  stage: 'call',
  create: () => (value) => (request, next) => next(request.with({ headers: { stamp: value } })),
});

@CoApi({ stamp: 'a', circuitBreaker: true, auth: { type: 'basic', username: 'u', password: 'p' } })
export abstract class StampedApi {
  @GetExchange({ stamp: 'b', retry: 2, fallback: () => 1 })
  get(): Promise<number> {
    return remote();
  }
}

export const options: CallOptions = { stamp: 'c', retry: false };
// @ts-expect-error: there is no such auth type.
export const wrong: ClientSettings = { auth: { type: 'stamp' } };
