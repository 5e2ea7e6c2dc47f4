import axios, { type AxiosInstance } from 'axios';
import { createAxiosAdapter, type AdapterTarget } from './axios.adapter.js';
import { decodedByCodec, leaveToCodec } from './axios.transforms.js';

/** A client's own Axios instance. */
export function createAxiosInstance(target: AdapterTarget): AxiosInstance {
  const instance = axios.create();
  const defaults = instance.defaults as unknown as Record<string, unknown>;
  // Axios's global defaults may hold another service's credentials, and each key is copied per call.
  for (const key of Object.keys(defaults)) delete defaults[key];
  Object.assign(defaults, {
    adapter: createAxiosAdapter(target),
    baseURL: target.pipeline.defaults.baseUrl,
    headers: { common: {}, get: {}, head: {}, post: {}, put: {}, patch: {}, delete: {} },
    transformRequest: [leaveToCodec],
    transformResponse: [decodedByCodec],
    validateStatus: (status: number) => status >= 200 && status < 300,
  });
  return instance;
}

/** Whether the instance has Axios interceptors. */
export function hasInterceptors({ interceptors }: AxiosInstance): boolean {
  const used = (manager: object): boolean =>
    (manager as { handlers?: unknown[] }).handlers?.some(Boolean) ?? false;
  return used(interceptors.request) || used(interceptors.response);
}
