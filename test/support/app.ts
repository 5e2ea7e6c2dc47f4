import { Logger } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { closeClient, CoApiModule, createClient } from 'nestjs-coapi';
import { onCleanup } from './cleanup.js';

/** `createClient`, closed after the test. */
export function clientOf(api, settings, tree) {
  const client = createClient(api, settings, tree);
  onCleanup(() => closeClient(client));
  return client;
}

/** An initialised Nest context from module metadata, closed after the test. */
export async function startModule(metadata, configure = (builder) => builder) {
  const app = await configure(Test.createTestingModule(metadata).setLogger(logger)).compile();
  onCleanup(() => app.close());
  return app.init();
}

/** An initialised Nest context with `CoApiModule.forRoot(options)`. */
export function startApp(options, { imports = [], ...metadata } = {}) {
  return startModule({ ...metadata, imports: [...imports, CoApiModule.forRoot(options)] });
}

let lines;
const record = (level) => (message) => lines?.push(`${level}: ${message}`);
const levels = ['log', 'warn', 'error', 'debug', 'verbose', 'fatal'];
export const logger = Object.fromEntries(levels.map((level) => [level, record(level)]));

/** Collects what Nest's logger is given during this test, as `level: message`. */
export function captureLogs() {
  lines = [];
  Logger.overrideLogger(logger);
  onCleanup(() => (lines = undefined));
  return lines;
}

/** What a promise rejects with. */
export function failureOf(promise) {
  return promise.then(
    () => Promise.reject(new Error('Expected a rejection')),
    (error) => error,
  );
}
