import { inspect } from 'node:util';
import type { HttpService } from '@nestjs/axios';
import type { Lazy } from '../client/assembly-context.js';
import type { Assembly } from '../client/assembly.js';
import type { ClientDefinition } from '../client/exchange-adapter.js';
import { CoApiDefinitionError, InvalidValueError, reportInvalid } from '../errors/coapi-error.js';
import { describeFailure } from '../errors/redaction.js';
import { Call } from '../http/call.js';
import type { HttpClientCustomizer, ResolvedClientSettings } from '../settings/client-settings.js';
import type { AdapterTarget } from './adapter.js';
import { hasInterceptors } from './instance.js';
import { applyAxiosOptions } from './options.js';

export function resolveCustomizers(
  name: string,
  settings: ResolvedClientSettings,
  assembly: Assembly,
): Lazy<HttpClientCustomizer>[] {
  return (settings.customizers ?? []).map((reference) =>
    assembly.resolveWith(reference, `${name}: the customizer`, (value) => {
      const customizer = (typeof value === 'function' ? { customize: value } : value) as
        HttpClientCustomizer | undefined;
      if (typeof customizer?.customize === 'function') return customizer;
      throw new InvalidValueError('has no customize() method. Add one.');
    }),
  );
}

/** What customizing a client's Axios instance needs. */
export interface Customization {
  readonly definition: ClientDefinition;
  readonly customizers: readonly Lazy<HttpClientCustomizer>[];
  readonly target: AdapterTarget;
  readonly bypassAxios: boolean;
}

/** Runs the customizers, and reports what they ask for that would have no effect. */
export function customize(
  httpClient: HttpService,
  customization: Customization,
  assembly: Assembly,
): void {
  const { definition, customizers, target, bypassAxios } = customization;
  if (customizers.length === 0 && !bypassAxios) return;
  const instance = httpClient.axiosRef;
  const bypassed = `${definition.name}: bypassAxios skips its Axios interceptors and defaults. Use \`interceptors\` and the client's settings instead, or turn bypassAxios off.`;
  if (customizers.length > 0) {
    const report = (reason: string): void => assembly.report(`${definition.name}: ${reason}`);
    const snapshot = (): string => (bypassAxios ? inspect(instance.defaults, { depth: 3 }) : '');
    const before = snapshot();
    for (const { value } of customizers) {
      try {
        const result: unknown = value?.customize(instance, definition);
        if (typeof Object(result).then !== 'function') continue;
        Promise.resolve(result).catch(() => {});
        report(
          'a customizer is async, and calls would not wait for it. Get what it needs from an async provider, or use an interceptor.',
        );
      } catch (error) {
        report(`a customizer failed: ${describeFailure(error)}`);
      }
    }
    const probe = new Call({ client: definition.name, method: '' }, target.pipeline.defaults.call);
    reportInvalid(() => applyAxiosOptions(instance.defaults, probe, target.transport), report);
    if (bypassAxios && (hasInterceptors(instance) || snapshot() !== before))
      assembly.report(bypassed);
  }
  if (!bypassAxios) return;
  instance.interceptors.request.use = instance.interceptors.response.use = (): never => {
    throw new CoApiDefinitionError([bypassed]);
  };
}
