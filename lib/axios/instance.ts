import { HttpService } from '@nestjs/axios';
import axios, { type AxiosInstance } from 'axios';
import { createAxiosAdapter, type AdapterTarget } from './adapter.js';
import { decodedByCodec, leaveToCodec } from './transforms.js';

/** A property that exists from its first use. Until then Axios, which copies each default on every call, does not see it. */
function onFirstUse(key: string, create: () => unknown): PropertyDescriptor {
  const keep = (target: object, value: unknown): unknown => {
    Object.defineProperty(target, key, { value, enumerable: true, writable: true });
    return value;
  };
  return {
    configurable: true,
    get() {
      return keep(this, create());
    },
    set(value) {
      keep(this, value);
    },
  };
}

const HEADER_GROUPS = Object.fromEntries(
  ['common', 'get', 'head', 'post', 'put', 'patch', 'delete'].map((group) => [
    group,
    onFirstUse(group, () => ({})),
  ]),
);
const RESPONSE_TRANSFORMS = onFirstUse('transformResponse', () => [decodedByCodec]);

let blank: AxiosInstance | undefined;

/** An instance without Axios's global defaults, which may hold another service's credentials. */
function createBlank(): AxiosInstance {
  if (!blank) {
    blank = axios.create();
    for (const key of Object.keys(blank.defaults)) Reflect.deleteProperty(blank.defaults, key);
  }
  return blank.create();
}

const withInstance = new WeakSet<HttpService>();

/** An HttpService over the client's own Axios instance, which is made on its first use. */
export function createHttpClient(target: AdapterTarget): HttpService {
  const httpClient = new HttpService();
  const keep = (value: AxiosInstance): AxiosInstance => {
    Object.defineProperty(httpClient, 'instance', { value, enumerable: true, writable: true });
    withInstance.add(httpClient);
    return value;
  };
  return Object.defineProperty(httpClient, 'instance', {
    configurable: true,
    enumerable: false,
    get: () => keep(createAxiosInstance(target)),
    set: keep,
  });
}

/** Whether anything has had the HttpClient's Axios instance, or has put a spy in its place. */
export function isAxiosInUse(httpClient: HttpService): boolean {
  return withInstance.has(httpClient) || Object.hasOwn(httpClient, 'axiosRef');
}

function createAxiosInstance(target: AdapterTarget): AxiosInstance {
  const instance = createBlank();
  Object.assign(instance.defaults, {
    adapter: createAxiosAdapter(target),
    baseURL: target.pipeline.defaults.baseUrl,
    headers: Object.defineProperties({}, HEADER_GROUPS),
    transformRequest: [leaveToCodec],
    validateStatus: (status: number) => status >= 200 && status < 300,
  });
  Object.defineProperty(instance.defaults, 'transformResponse', RESPONSE_TRANSFORMS);
  return instance;
}

/** Whether the instance has Axios interceptors, of one kind or of either. */
export function hasInterceptors({ interceptors }: AxiosInstance, kind?: 'request'): boolean {
  const used = (manager: object): boolean =>
    (manager as { handlers?: unknown[] }).handlers?.some(Boolean) ?? false;
  return used(interceptors.request) || (!kind && used(interceptors.response));
}
