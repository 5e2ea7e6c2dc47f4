import { Readable } from 'node:stream';
import { CoApiArgumentError } from 'nestjs-coapi';
import { emitted, mockedShop } from './support.js';

async function recorded(method, ...args) {
  const { mock, shop, on } = mockedShop();
  on(method).reply();
  await shop[method](...args);
  return mock.requests[0];
}

describe('a recorded request', () => {
  it('is what encoding, interceptors and auth made of the call', async () => {
    const { mock, shop, on } = mockedShop({
      auth: { type: 'bearer', token: 't' },
      interceptors: [(request, next) => next(request.with({ headers: { 'X-Own': '1' } }))],
    });
    on('find').reply({ id: 1 });
    await shop.find('a/b');
    expect(mock.requests).toEqual([
      {
        client: 'ShopApi',
        operation: 'find',
        method: 'GET',
        url: 'http://shop.invalid/v1/orders/a%2Fb',
        path: '/v1/orders/a%2Fb',
        query: {},
        headers: expect.objectContaining({ authorization: 'Bearer t', 'x-own': '1' }),
        body: undefined,
        bytes: Buffer.alloc(0),
      },
    ]);
  });

  it('has its query decoded', async () => {
    const { shop, on } = mockedShop();
    const stub = on('search').reply([]);
    await emitted(shop.search({ text: 'a+b &?', id: [1, 2] }));
    expect(stub.requests[0].query).toEqual({ text: 'a+b &?', id: ['1', '2'] });
  });

  it.each([
    ['JSON', { id: 1 }, { id: 1 }, '{"id":1}'],
    ['text', 'é', 'é', 'é'],
    ['a form', new URLSearchParams('a=1&a=2&b=x+y'), { a: ['1', '2'], b: 'x y' }, 'a=1&a=2&b=x+y'],
    ['bytes', Buffer.from([255]), Buffer.from([255]), [255]],
    ['a Blob', new Blob(['blob'], { type: 'text/plain' }), 'blob', 'blob'],
    ['a stream', Readable.from(['a', Buffer.from('b')]), 'ab', 'ab'],
  ])('has a body of %s', async (_kind, given, body, bytes) => {
    const request = await recorded('create', given);
    expect(request.body).toEqual(body);
    expect(request.bytes).toEqual(Buffer.from(bytes));
  });

  it('has streamed items as a list', async () => {
    const orders = [{ id: 1 }, { id: 2 }];
    expect((await recorded('createAll', Readable.from(orders))).body).toEqual(orders);
  });

  it('has parts as FormData', async () => {
    const { body } = await recorded('upload', 'hello', new File(['%PDF'], 'résumé.pdf'));
    expect(body.get('note')).toBe('hello');
    expect([body.get('scan').name, await body.get('scan').text()]).toEqual(['résumé.pdf', '%PDF']);
  });

  it("is not made of a stream that fails, which is the caller's error", async () => {
    const failing = new Readable({ read: () => failing.destroy(new Error('disk gone')) });
    await expect(recorded('create', failing)).rejects.toThrow(CoApiArgumentError);
  });
});
