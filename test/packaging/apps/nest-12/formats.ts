import assert from 'node:assert/strict';
import { Test } from '@nestjs/testing';
import { CoApi, CoApiModule, GetExchange, PathVariable, remote } from 'nestjs-coapi';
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

console.log('passed');
