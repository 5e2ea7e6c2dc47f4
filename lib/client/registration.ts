import { isDeepStrictEqual } from 'node:util';
import type { Contract } from '../contract/contract.js';
import { relaxed } from '../schema/leaves.js';
import type { ClientSettings } from './client-settings.js';
import { declaredNameOf, defaultNameOf, isCoApi, type CoApiOptions } from './coapi-decorator.js';

/** Any contract as a client, with settings that beat those of its `@CoApi`. */
export interface ApiRegistration extends CoApiOptions {
  api: Contract;
}

/** An entry of `apis`: a `@CoApi` class, or any contract with its settings. */
export type ApiEntry = Contract | ApiRegistration;

/** One client to build. */
export interface Registration {
  readonly api: Contract;
  readonly name: string;
  readonly settings: ClientSettings;
  /** Its name is only that of its class, which a bundler may have changed. */
  readonly unnamed: boolean;
}

/** Reads an entry of `apis`. Mistakes go to `problems`. */
export function toRegistration(entry: ApiEntry, problems: string[]): Registration[] {
  const { api, name, ...settings } = (
    typeof entry === 'function' ? { api: entry } : { ...entry }
  ) as ApiRegistration;
  if (typeof api !== 'function') {
    problems.push(
      'An entry of apis is neither a class nor { api: Class }. If it is undefined, look for a circular import.',
    );
    return [];
  }
  if (typeof entry === 'function' && !isCoApi(api)) {
    problems.push(
      `${api.name}: has no @CoApi. Add it, or register the class as { api: ${api.name}, baseUrl }.`,
    );
  }
  return [
    { api, name: name || defaultNameOf(api), settings, unnamed: !name && !declaredNameOf(api) },
  ];
}

/** One registration a name. Those that cannot be one client go to `problems`. */
export function distinctRegistrations(
  registrations: readonly Registration[],
  problems: string[],
): Registration[] {
  const byName = new Map<string, Registration>();
  const isBare = ({ settings }: Registration): boolean => Object.keys(settings).length === 0;
  for (const registration of registrations) {
    const { api, name } = registration;
    const first = byName.get(relaxed(name)) ?? registration;
    if (first.api !== api || first.name !== name) {
      problems.push(
        `${first.api.name} and ${api.name} are two clients under the name ${name}. Give one another \`name\`.`,
      );
    } else if (first === registration || (isBare(first) && !isBare(registration))) {
      byName.set(relaxed(name), registration);
    } else if (!isBare(registration) && !isDeepStrictEqual(first.settings, registration.settings)) {
      problems.push(
        `${name}: is registered twice with different settings. Give them once, or give one another \`name\`.`,
      );
    }
  }
  return [...byName.values()];
}
