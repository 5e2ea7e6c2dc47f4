import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { NestFactory } from '@nestjs/core';
import { NodeAdapter } from '@nestjs/platform-node';
import {
  CookieValue,
  ExchangeController,
  PathVariable,
  PostExchange,
  RequestBody,
  RequestHeader,
  RequestParam,
  RequestPart,
} from 'nestjs-coapi';
import { serve } from '../support/child.js';
import { contract } from '../support/contract.js';
import { measureGrowth, names } from './measure.js';

const FORM = 'application/x-www-form-urlencoded';
const list = { type: [String] };

const Api = contract({
  cookies: [PostExchange('/cookies'), CookieValue()],
  headers: [PostExchange('/headers'), RequestHeader()],
  header: [PostExchange('/header'), RequestHeader('a', list)],
  accept: [PostExchange('/accept', { accept: 'application/json' })],
  query: [PostExchange('/query'), RequestParam()],
  values: [PostExchange('/values'), RequestParam('a', list)],
  template: [PostExchange('/template?a={a}-{b}!'), PathVariable('a'), PathVariable('b')],
  path: [PostExchange('/path/{a}'), PathVariable('a', list)],
  form: [PostExchange('/form', { contentType: FORM }), RequestBody()],
  parts: [PostExchange('/parts'), RequestPart('a', list)],
  multipart: [PostExchange('/multipart'), RequestBody()],
});
class Controller extends Api {}
for (const name of Object.getOwnPropertyNames(Api.prototype)) {
  if (name !== 'constructor') Controller.prototype[name] = () => undefined;
}
ExchangeController()(Controller);

// With the platform's parser off, a form is read by this library alone, and has no limit on its fields.
const app = await NestFactory.create(
  { module: class App {}, controllers: [Controller] },
  new NodeAdapter({ maxParamLength: 1e6 }),
  { logger: ['error'], bodyParser: false },
);
Object.assign(app.getHttpServer(), { maxHeadersCount: 0, keepAliveTimeout: 0 });
await app.listen(0, '127.0.0.1');
const url = await app.getUrl();

/** A request that is made of 1,000 names. */
const sent = (requestOf, status = 201) => [
  1000,
  (count) => {
    const { path, headers, body } = requestOf(names(count));
    return async () => {
      const sender = request(url + path, { method: 'POST', headers }).end(body);
      const [response] = await once(sender, 'response');
      const answer = await text(response);
      if (response.statusCode !== status) throw new Error(`Unexpected answer: ${answer}`);
    };
  },
];
const joined = (all, pattern, separator = '') =>
  all.map((name) => pattern.replace('$', name)).join(separator);
const multipart = (path, disposition) =>
  sent((all) => ({
    path,
    headers: { 'content-type': 'multipart/form-data; boundary=b' },
    body: `${joined(all, `--b\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n\r\n`)}--b--`,
  }));

serve({
  measure: () =>
    measureGrowth({
      '1,000 cookies': sent((all) => ({
        path: '/cookies',
        headers: { cookie: joined(all, '$=a', '; ') },
      })),
      '1,000 headers': sent((all) => ({
        path: '/headers',
        headers: Object.fromEntries(all.map((name) => [name, 'a'])),
      })),
      '1,000 items of one header': sent((all) => ({
        path: '/header',
        headers: { a: `"${joined(all, '$', ',')}` },
      })),
      '1,000 types in `Accept`, after an open quote': sent((all) => ({
        path: '/accept',
        headers: { accept: `*/*,a/b;c="${joined(all, 'a/$', ',')}` },
      })),
      '1,000 query parameters': sent((all) => ({ path: `/query?${joined(all, '$=a', '&')}` })),
      '1,000 values of one parameter': sent((all) => ({
        path: `/values?${joined(all, 'a=$', '&')}`,
      })),
      "1,000 near matches of a query's template": sent(
        (all) => ({ path: `/template?a=${joined(all, '$', '-')}` }),
        400,
      ),
      '1,000 items of a path variable': sent((all) => ({ path: `/path/${joined(all, '$', ',')}` })),
      '1,000 nested form fields': sent((all) => ({
        path: '/form',
        headers: { 'content-type': FORM },
        body: joined(all, 'a[$][b]=c', '&'),
      })),
      '1,000 parts of one name': multipart('/parts', 'name="a"'),
      '1,000 files': multipart('/multipart', 'name="$"; filename="a"'),
    }),
});
