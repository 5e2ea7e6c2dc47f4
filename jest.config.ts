import type { Config } from 'jest';

const config: Config = {
  testEnvironment: 'node',
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.spec.ts'],
  testTimeout: 30_000,
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['ts-jest', { useESM: true }] },
  // Node never frees the ES modules of a test file, so one process cannot run them all.
  workerIdleMemoryLimit: '1GB',
  setupFilesAfterEnv: ['<rootDir>/test/support/setup.ts'],
  moduleNameMapper: {
    '^nestjs-coapi$': '<rootDir>/lib/index.ts',
    '^nestjs-coapi/feature$': '<rootDir>/lib/feature.ts',
    '^nestjs-coapi/(testing|graphql|grpc)$': '<rootDir>/lib/$1/index.ts',
    '^nestjs-coapi/otel$': '<rootDir>/lib/features/telemetry/otel.ts',
    // Fastify's middleware plugin require()s version 9, an ES module, which Jest on Node 20 cannot.
    '^path-to-regexp$': '<rootDir>/node_modules/path-to-regexp',
    '^(\\.{1,2}/.*)\\.js$': ['$1.js', '$1.ts'],
  },
};

export default config;
