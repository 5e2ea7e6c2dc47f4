export type {
  ClientSettings,
  CoApiSettings,
  HttpClientCustomizer,
} from './client/client-settings.js';
export { CoApi, LoadBalanced, type CoApiOptions } from './client/coapi-decorator.js';
export {
  ReactiveHttpExchangeAdapterFactory,
  SyncHttpExchangeAdapterFactory,
  type ClientDefinition,
  type ClientMode,
  type ExchangeMethod,
  type HttpExchangeAdapter,
  type HttpExchangeAdapterFactory,
} from './client/exchange-adapter.js';
export type { ApiEntry, ApiRegistration } from './client/registration.js';

export type { Contract } from './contract/contract.js';
export {
  DeleteExchange,
  GetExchange,
  HeadExchange,
  HttpExchange,
  OptionsExchange,
  PatchExchange,
  PostExchange,
  PutExchange,
  remote,
} from './contract/exchange-decorators.js';
export type { ExchangeOptions, ResponseEntity } from './contract/exchange-options.js';
export type { Pagination } from './contract/pagination.js';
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
} from './contract/parameter-decorators.js';

export {
  CoApiArgumentError,
  CoApiAuthError,
  CoApiCallError,
  CoApiDecodeError,
  CoApiNetworkError,
  CoApiResponseError,
  CoApiTimeoutError,
  CoApiUnavailableError,
  toHttpException,
} from './errors/call-errors.js';
export { CoApiDefinitionError, CoApiError } from './errors/coapi-error.js';

export type { AuthSettings, AuthTypes } from './features/auth/auth.js';
export type { Provided } from './features/auth/credentials.js';
export {
  HeaderSetInterceptor,
  type HeaderValueProvider,
} from './features/auth/header-set-interceptor.js';
export type { RefreshTokenStore } from './features/auth/oauth2/oauth2-settings.js';
export { BearerTokenInterceptor } from './features/auth/tokens/bearer-token-interceptor.js';
export {
  ExpirableToken,
  type ExpirableTokenProvider,
} from './features/auth/tokens/expirable-token.js';
export {
  CachedExpirableTokenProvider,
  type TokenCacheOptions,
  type TokenMessage,
} from './features/auth/tokens/token-cache.js';
export type { DiscoveryClient, InstanceList } from './features/balancer/discovery-feed.js';
export { LoadBalancerClient } from './features/balancer/load-balancer-client.js';
export type {
  ChoiceMessage,
  EjectionMessage,
  OutcomeMessage,
} from './features/balancer/outcome.js';
export type {
  ChoiceContext,
  InstanceStatus,
  LoadBalancerStrategy,
  ResolvedInstance,
  ServiceInstance,
} from './features/balancer/service-instance.js';
export type {
  EjectionSettings,
  HealthCheckSettings,
  HintSettings,
  ServiceSettings,
  StickySessionSettings,
  SubsetSettings,
} from './features/balancer/service-settings.js';
export type { CacheSettings } from './features/cache/cache.js';
export type { CacheMessage } from './features/cache/http-cache.js';
export type { CacheStore } from './features/cache/store-storage.js';
export type { CircuitBreakerSettings } from './features/circuit-breaker/circuit-breaker.js';
export type { CircuitMessage } from './features/circuit-breaker/circuit.js';
export type { DiscoverySettings, DiscoveryTypes } from './features/discovery/discovery.js';
export { CoApiHealthIndicator, type ClientHealth } from './features/health/health-indicator.js';
export type { HedgeMessage } from './features/hedge/race.js';
export type { PileUpMessage } from './features/pile-up/pile-up.js';
export type { RateLimitSettings } from './features/rate-limit/rate-limit.js';
export type { ReconnectMessage } from './features/reconnect/reconnect.js';
export type { RegisterSettings } from './features/register/register.js';
export type { RegistrationMessage } from './features/register/registration.js';
export type { RetryOptions } from './features/retry/retry-options.js';
export type { RetryMessage } from './features/retry/retry-planner.js';
export type { AttemptMessage } from './features/telemetry/telemetry.js';

export type { Operation } from './http/call.js';
export type { ClientRequest } from './http/client-request.js';
export type { Codec } from './http/codec/media-type.js';
export { ContextKey, type CallContext } from './http/context.js';
export type {
  ClientResponse,
  ExchangeHandler,
  ExchangeInterceptor,
  ExchangeInterceptorFunction,
  Transport,
} from './http/interceptor.js';
export type { ServerSentEvent } from './http/stream/server-sent-event.js';

export { CoApiModule } from './module/coapi.module.js';
export { closeClient, createClient } from './module/create-client.js';
export type {
  CoApiModuleAsyncOptions,
  CoApiModuleOptions,
  CoApiSettingsFactory,
} from './module/module-options.js';
export {
  InjectCoApi,
  InjectHttpClient,
  getCoApiToken,
  getHttpClientToken,
} from './module/tokens.js';

export type { Duration } from './schema/leaves.js';

export {
  ExchangeController,
  type ExchangeControllerOptions,
} from './server/exchange-controller.js';
