export * from './auth/index.js';
export * from './discovery/index.js';
export * from './load-balancer/index.js';
export * from './resilience/index.js';
export * from './server/index.js';

export { CoApi, LoadBalanced, type CoApiOptions } from './client/coapi.decorator.js';
export { closeClient, createClient } from './client/create-client.js';
export type { ApiEntry, ApiRegistration } from './client/registration.js';

export type { Contract } from './contract/contract.description.js';
export type { Duration } from './contract/duration.js';
export {
  DeleteExchange,
  GetExchange,
  HeadExchange,
  HttpExchange,
  OptionsExchange,
  PatchExchange,
  PostExchange,
  PutExchange,
} from './contract/exchange.decorators.js';
export type { ExchangeOptions } from './contract/exchange.options.js';
export {
  BaseUrl,
  CallOptions,
  CookieValue,
  HttpMethod,
  PathVariable,
  RequestAttribute,
  RequestBody,
  RequestHeader,
  RequestParam,
  RequestPart,
  RequestUrl,
} from './contract/parameter.decorators.js';
export { remote } from './contract/remote.js';
export type { ResponseEntity } from './contract/response-entity.js';
export type { RetryOptions } from './contract/retry.options.js';

export { CoApiArgumentError } from './errors/argument.error.js';
export { CoApiAuthError } from './errors/auth.error.js';
export { CoApiCallError } from './errors/call.error.js';
export { CoApiError } from './errors/coapi.error.js';
export { CoApiDecodeError } from './errors/decode.error.js';
export { CoApiDefinitionError } from './errors/definition.error.js';
export { CoApiNetworkError } from './errors/network.error.js';
export { CoApiResponseError } from './errors/response.error.js';
export { CoApiTimeoutError } from './errors/timeout.error.js';
export { toHttpException } from './errors/to-http-exception.js';
export { CoApiUnavailableError } from './errors/unavailable.error.js';

export type { ClientRequest, Operation } from './http/client-request.js';
export type { ClientResponse } from './http/client-response.js';
export type { Codec } from './http/codec/codec.js';
export type {
  ExchangeHandler,
  ExchangeInterceptor,
  ExchangeInterceptorFunction,
} from './http/exchange-interceptor.js';
export type { ServerSentEvent } from './http/stream/server-sent-event.js';
export type { Transport } from './http/transport/transport.js';

export { CoApiModule } from './module/coapi.module.js';
export type {
  CoApiModuleAsyncOptions,
  CoApiModuleOptions,
  CoApiSettingsFactory,
} from './module/module.options.js';
export {
  getCoApiToken,
  getHttpClientToken,
  InjectCoApi,
  InjectHttpClient,
} from './module/tokens.js';

export type { AttemptMessage } from './observability/attempt.channels.js';

export {
  ReactiveHttpExchangeAdapterFactory,
  SyncHttpExchangeAdapterFactory,
} from './proxy/adapter/adapter.factories.js';
export type {
  ClientDefinition,
  ClientMode,
  ExchangeMethod,
  HttpExchangeAdapter,
  HttpExchangeAdapterFactory,
} from './proxy/adapter/http-exchange-adapter.js';

export type { ClientSettings, HttpClientCustomizer } from './settings/client.settings.js';
export type { CoApiSettings } from './settings/root.settings.js';
export type { ServiceSettings } from './settings/service.settings.js';
