// Compiled by types.spec.ts, and never run.
import { Readable } from 'node:stream';
import { MockTransport } from 'nestjs-coapi/testing';
import { of } from 'rxjs';
import { ShopApi } from './shop.api.js';

const mock = new MockTransport();

mock.on(ShopApi, 'find').reply({ id: 1 }).once().status(503).networkError();
mock.on(ShopApi, 'find').reply(async ({ path }) => ({ id: path.length }));
mock.on(ShopApi, 'search').reply([{ id: 1 }]);
mock.on(ShopApi, 'clear').reply();
mock.on(ShopApi, 'auto').reply(({ body }) => body);
mock.on(ShopApi, 'text').reply('text');
mock.on(ShopApi, 'bytes').reply(Buffer.alloc(1));
mock.on(ShopApi, 'head').reply({ etag: '1' });
mock.on(ShopApi, 'entity').reply({ status: 201, body: { id: 1 } });
mock.on(ShopApi, 'items').stream([{ id: 1 }]);
mock.on(ShopApi, 'watch').stream(of({ id: 1 }));
mock.on(ShopApi, 'events').stream(() => [{ data: '' }]);
mock.on(ShopApi, 'download').stream(Readable.from([]), { status: 206 });
mock.on(ShopApi, 'download').stream(['a', Buffer.alloc(1)]);
mock.onHttpClient(ShopApi).reply(({ query }) => query);
mock.onToken().reply({ access_token: 't', scope: 'pay' });

// @ts-expect-error No such method.
mock.on(ShopApi, 'fnid');
// @ts-expect-error A field of another type.
mock.on(ShopApi, 'find').reply({ id: '1' });
// @ts-expect-error The same, from a function.
mock.on(ShopApi, 'find').reply(() => ({ id: '1' }));
// @ts-expect-error No value.
mock.on(ShopApi, 'find').reply();
// @ts-expect-error One order for a list.
mock.on(ShopApi, 'search').reply({ id: 1 });
// @ts-expect-error A body for an entity.
mock.on(ShopApi, 'entity').reply({ id: 1 });
// @ts-expect-error An entity with another body.
mock.on(ShopApi, 'entity').reply({ body: 'text' });
// @ts-expect-error A value for a stream.
mock.on(ShopApi, 'items').reply([{ id: 1 }]);
// @ts-expect-error A stream for a value.
mock.on(ShopApi, 'find').stream([{ id: 1 }]);
// @ts-expect-error Items of another type.
mock.on(ShopApi, 'watch').stream(['1']);
// @ts-expect-error Text for a list of chunks.
mock.on(ShopApi, 'download').stream('text');
