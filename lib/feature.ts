export type { Lazy } from './client/components.js';
export type { FeatureContext } from './client/feature-context.js';
export { defineFeature, type Feature, type Invocation, type Step } from './client/feature.js';

export { registerErrors } from './errors/coapi-error.js';

export { defineAuthType, type AuthType } from './features/auth/auth.js';
export { defineDiscoveryType, type DiscoveryType } from './features/discovery/discovery.js';

export type { MethodInfo } from './http/call.js';
export { ContextKey } from './http/context.js';
export type { Protocol, ProtocolAnswer, ProtocolCall, ProtocolMock } from './http/protocol.js';

export { setting } from './schema/setting.js';
