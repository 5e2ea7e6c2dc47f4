import { Logger } from '@nestjs/common';
import { afterEach, jest } from '@jest/globals';
import { runCleanups } from './cleanup.js';

Logger.overrideLogger(false);
const environment = { ...process.env };

afterEach(async () => {
  jest.useRealTimers();
  await runCleanups();
  jest.restoreAllMocks();
  Logger.overrideLogger(false);
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, environment);
});
