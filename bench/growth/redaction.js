import { once } from 'node:events';
import { createServer } from 'node:http';
import { inspect } from 'node:util';
import { CoApiResponseError, createClient, GetExchange } from 'nestjs-coapi';
import { serve } from '../support/child.js';
import { contract } from '../support/contract.js';
import { measureGrowth, names } from './measure.js';

const SIZE = 15_000;
const TOKEN = 'a-token-that-the-server-echoes';

let answer;
const server = createServer({ keepAliveTimeout: 0 }, (_request, response) =>
  response.writeHead(500, { 'content-type': answer.type }).end(answer.body),
);
await once(server.listen(0, '127.0.0.1'), 'listening');
const client = createClient(contract({ get: [GetExchange('/')] }), {
  baseUrl: `http://127.0.0.1:${server.address().port}`,
  headers: { authorization: `Bearer ${TOKEN}` },
  retry: false,
  proxy: false,
});

/** A call that fails with this body, and both forms in which its error is logged. */
const logged = (type, bodyOf) => [
  SIZE,
  (size) => {
    const body = bodyOf(size);
    return async () => {
      answer = { type, body };
      const error = await client.get().catch((failure) => failure);
      if (!(error instanceof CoApiResponseError)) throw error;
      return inspect(error) + JSON.stringify(error);
    };
  },
];
const text = (start, unit) => logged('text/plain', (size) => start.padEnd(size, unit));
const json = (valueOf) => logged('application/json', (size) => JSON.stringify(valueOf(size)));

serve({
  measure: () =>
    measureGrowth({
      '15 kB of `"tokentoken…`': text('"', 'token'),
      '15 kB of `"token":"token":…`': text('', '"token":'),
      '15 kB of `a://a://…`': text('', 'a://'),
      '15 kB of `http://////…`': text('http:', '/'),
      '15 kB of `http://a?b=c&b=c…`': text('http://a?', 'b=c&'),
      '15 kB of digits': text('"cardNumber":', '4'),
      '15 kB of spaces': text('"password"', ' '),
      '15 kB of an echoed secret': text('', TOKEN),
      'a JSON key of 15 kB': json((size) => ({ [''.padEnd(size, 'card')]: 1 })),
      '1,500 JSON fields': json((size) =>
        Object.fromEntries(names(size / 10).map((name) => [name, 'a'])),
      ),
    }),
});
