import type { MethodDescription } from '../contract/contract.js';
import type { CallSettings } from '../http/call.js';
import { NO_SPELLINGS, withSpellings } from '../http/headers.js';
import type { RequestDefaults } from '../http/request-draft.js';
import type { ResolvedClientSettings } from '../settings/client-settings.js';
import type { Placeholders } from '../settings/placeholders.js';
import { overlaySettings } from '../settings/resolved-settings.js';
import { clientSettingName } from '../settings/setting-names.js';
import type { ClientResolution } from '../settings/settings-tree.js';
import type { RequestPlan } from './request/request-builder.js';
import { compilePlan, type PlanEnvironment } from './request/request-plan.js';

/** The settings that plans are compiled from, which are those that may change while the app runs. */
export const LIVE_SETTINGS: ReadonlySet<string> = new Set<keyof ResolvedClientSettings>([
  'baseUrl',
  'serviceId',
  'loadBalanced',
  'headers',
  'query',
  'pathVariables',
  'version',
  'versioning',
  'timeout',
  'connectTimeout',
  'readTimeout',
  'maxResponseSize',
  'maxItemSize',
  'maxRedirects',
  'acceptStatus',
  'retry',
]);

/** In milliseconds and bytes; 0 is no limit. */
export const DEFAULT_LIMITS = {
  timeout: 30_000,
  connectTimeout: 5000,
  readTimeout: 0,
  maxResponseSize: 64 * 2 ** 20,
  maxItemSize: 16 * 2 ** 20,
  maxRedirects: 10,
};

/** A client's methods, compiled against its settings. */
export interface ClientPlans {
  readonly defaults: RequestDefaults;
  /** In the order of the methods. */
  readonly plans: readonly RequestPlan[];
}

/** Compiles the methods of a client. Mistakes go to `problems`. */
export function compileClient(
  name: string,
  methods: readonly MethodDescription[],
  { settings, entries }: ClientResolution,
  placeholders: Placeholders | undefined,
  problems: string[],
): ClientPlans {
  const { baseUrl, headers = {}, query = {}, pathVariables = {}, versioning } = settings;
  const names = [
    ...(settings.propagateHeaders ?? []),
    ...entries.map(({ path, key }) => (path[0] === 'headers' ? key : undefined)),
    versioning?.header,
    (settings.auth || undefined)?.header,
  ];
  const defaults = {
    baseUrl,
    headers,
    spellings: withSpellings(NO_SPELLINGS, names),
    query,
    pathVariables,
    versioning,
    call: callSettingsOf(settings),
  };
  const environment: PlanEnvironment = {
    client: name,
    defaults,
    expand: (text) => placeholders?.expandText(text) ?? text,
    forMethod: (options) => overlaySettings(defaults.call, options, placeholders),
    forCall: overlaySettings,
  };
  const plans = methods.map((method) => compilePlan(method, environment, problems));

  const nameOf = (field: string): string => clientSettingName(name, [field]);
  const given = (field: string): boolean => entries.some(({ path }) => path[0] === field);
  const stranded = plans.find(({ bringsBaseUrl }) => !bringsBaseUrl);
  if (stranded && baseUrl === undefined && !given('baseUrl') && !given('serviceId')) {
    problems.push(
      `${name}: has no base URL for ${stranded.operation.method}(). Set ${nameOf('baseUrl')}, or a serviceId.`,
    );
  }
  if (Object.keys(versioning ?? {}).length > 1) {
    problems.push(
      `${nameOf('versioning')} names several places. Keep one of header, query and pathSegment.`,
    );
  }
  if (settings.version !== undefined && !given('versioning')) {
    problems.push(`${name}: has a version, but no place for it. Set ${nameOf('versioning')}.`);
  }
  return { defaults, plans };
}

function callSettingsOf(settings: ResolvedClientSettings): CallSettings {
  const { acceptStatus = [], version, retry } = settings;
  const limits = { ...DEFAULT_LIMITS };
  for (const name of Object.keys(limits) as (keyof typeof limits)[])
    limits[name] = settings[name] ?? limits[name];
  return { ...limits, acceptStatus, version, retry };
}
