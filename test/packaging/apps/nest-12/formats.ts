import assert from 'node:assert/strict';
import { Test } from '@nestjs/testing';
import {
  CoApi,
  CoApiModule,
  CoApiResponseError,
  CoApiTimeoutError,
  createClient,
  GetExchange,
  PathVariable,
  remote,
} from 'nestjs-coapi';
import * as otel from 'nestjs-coapi/otel';
import { CoApiTestingModule, MockTransport } from 'nestjs-coapi/testing';
import commonJs from './common-js.cjs';

@CoApi({ baseUrl: 'http://ages.invalid' })
abstract class AgeApi {
  @GetExchange('/ages/{id}')
  find(@PathVariable('id') id: number): Promise<number> {
    return remote(id);
  }
}

assert.notEqual(commonJs.build.CoApiModule, CoApiModule);
assert.deepEqual(Object.keys(commonJs.otel).sort(), Object.keys(otel).sort());

// A CommonJS contract, scanned and called by the ES build.
const app = await Test.createTestingModule({
  imports: [CoApiModule.forRoot({ scan: ['dist/*.cjs'] }), CoApiTestingModule.forRoot()],
}).compile();
const names = app.get(MockTransport).on(commonJs.NameApi, 'find').reply('Ada');
assert.equal(await app.get(commonJs.NameApi).find(1), 'Ada');
assert.equal(names.requests[0].url, 'http://names.invalid/names/1');
await app.close();

// An ES contract, called by the CommonJS build.
const transport = new commonJs.testing.MockTransport();
const ages = transport.on(AgeApi, 'find').reply(36);
assert.equal(await commonJs.build.createClient(AgeApi, { transport }).find(2), 36);
assert.equal(ages.requests[0].url, 'http://ages.invalid/ages/2');

// An error of one build is an instance of the other's classes.
transport.on(AgeApi, 'find').status(402);
const error: unknown = await commonJs.build
  .createClient(AgeApi, { transport })
  .find(2)
  .catch((error: unknown) => error);
assert.ok(error instanceof CoApiResponseError && error.status === 402);
assert.ok(
  !(error instanceof CoApiTimeoutError) && !(error instanceof class extends CoApiResponseError {}),
);

// A CommonJS feature, whose setting the ES build checks.
const { defineFeature, setting } = commonJs.feature;
const create = () => () => undefined;
const features = [
  defineFeature({ key: 'tries', schema: setting.integer(1), stage: 'call', create }),
];
process.env.COAPI_DEFAULTS_TRIES = '0';
assert.throws(
  () => createClient(AgeApi, {}, { features: features as never }),
  /COAPI_DEFAULTS_TRIES must be/,
);

console.log('passed');
