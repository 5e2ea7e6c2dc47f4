export { CoApiTestingModule } from './coapi-testing.module.js';
export { CoApiMockError } from './mock.error.js';
export { MockTransport } from './mock.transport.js';
export type { RecordedRequest } from './recorded-request.js';
export type { StubResponse } from './response.encoder.js';
export type { Stub } from './stub.js';
