import { InvalidValueError } from '../../errors/invalid-value.error.js';
import { didYouMean } from '../../errors/nearest-name.js';
import { isToken } from '../../http/headers.js';
import type {
  EjectionSettings,
  HealthCheckSettings,
  HintSettings,
  StickySessionSettings,
  SubsetSettings,
} from '../../load-balancer/balancing.settings.js';
import { parseInstance } from '../../load-balancer/instance.parser.js';
import type { ServiceSettings } from '../service.settings.js';
import { discoverySchema } from './discovery.schema.js';
import {
  component,
  period,
  expected,
  flag,
  integer,
  list,
  nameOrComponent,
  oneOf,
  text,
} from './leaves.js';
import { leaf, section } from './schema.js';

type OwnStrategy = Exclude<ServiceSettings['strategy'], string | undefined>;

const INSTANCE_KEYS = ['url', 'id', 'weight', 'zone', 'metadata'];

const instance = leaf((value) => {
  const keys = typeof value === 'object' && value !== null ? Object.keys(value) : [];
  const unknown = keys.find((key) => !INSTANCE_KEYS.includes(key));
  if (unknown === undefined) return parseInstance(value);
  throw new InvalidValueError(
    `has the unknown key ${unknown}.${didYouMean(unknown, INSTANCE_KEYS)}`,
  );
});

const path = leaf((value): string => {
  if (typeof value === 'string' && /^\/[^\s#]*$/.test(value)) return value;
  throw expected('a path that starts with a slash, such as /health', value);
});

const name = leaf((value): string => {
  if (typeof value === 'string' && isToken(value)) return value;
  throw expected('a name made of letters, digits and hyphens', value);
});

export const serviceSchema = section<ServiceSettings>()({
  instances: list(instance),
  discovery: discoverySchema,
  refresh: period,
  strategy: nameOrComponent(
    oneOf('round-robin', 'random', 'weighted', 'least-loaded'),
    component<OwnStrategy>('choose'),
  ),
  ejection: section<EjectionSettings>()(
    { failures: integer(1), duration: period, maxDuration: period },
    { switchable: true },
  ),
  healthCheck: section<HealthCheckSettings>()(
    { path, interval: period, timeout: period, port: integer(1, 65_535) },
    { switchable: true, shorthand: 'path' },
  ),
  zone: text,
  hint: section<HintSettings>()(
    { value: text, header: leaf((value) => name.parse(value).toLowerCase()) },
    { switchable: true, shorthand: 'value' },
  ),
  stickySession: section<StickySessionSettings>()(
    { cookie: name, addCookie: flag },
    { switchable: true },
  ),
  subset: section<SubsetSettings>()(
    { size: integer(1), instanceId: text },
    { switchable: true, shorthand: 'size' },
  ),
  xForwarded: flag,
});
