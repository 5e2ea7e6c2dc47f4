import { once } from 'node:events';
import { createServer } from 'node:http';
import {
  CookieValue,
  createClient,
  PostExchange,
  RequestBody,
  RequestParam,
  RequestPart,
} from 'nestjs-coapi';
import { serve } from '../support/child.js';
import { contract } from '../support/contract.js';
import { measureGrowth, names } from './measure.js';

const server = createServer({ keepAliveTimeout: 0 }, (request, response) =>
  request.resume().on('end', () => response.end()),
);
await once(server.listen(0, '127.0.0.1'), 'listening');
const baseUrl = `http://127.0.0.1:${server.address().port}`;

const entries = (count) => Object.fromEntries(names(count).map((name) => [name, 'a']));

/** A call with one argument of 1,000 values. */
const call = (parameter, valueOf, options, settings = () => ({})) => [
  1000,
  (count) => {
    const Api = contract({ send: [PostExchange('/', options), parameter] });
    const client = createClient(Api, { baseUrl, retry: false, proxy: false, ...settings(count) });
    const value = valueOf(count);
    return () => client.send(value);
  },
];
const defaultCookies = (count) => ({
  headers: {
    cookie: names(count)
      .map((name) => `d${name}=a`)
      .join('; '),
  },
});

serve({
  measure: () =>
    measureGrowth({
      '1,000 cookies': call(CookieValue(), entries),
      '1,000 cookies over as many default ones': call(CookieValue(), entries, {}, defaultCookies),
      '1,000 query parameters': call(RequestParam(), entries),
      '1,000 values of one parameter': call(RequestParam('a'), names),
      '1,000 form fields': call(RequestBody(), entries, {
        contentType: 'application/x-www-form-urlencoded',
      }),
      '1,000 parts': call(RequestPart('a'), names),
    }),
});
