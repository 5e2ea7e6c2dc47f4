import { SetMetadata } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { GetExchange, getHttpClientToken, remote } from 'nestjs-coapi';
import { startApp } from '../support/app.js';
import { SENDERS } from '../support/paths.js';
import { answering } from './support.js';

const Tier = Reflector.createDecorator();
const SYMBOL = Symbol('key');

@SetMetadata('plain', 'class')
@SetMetadata(SYMBOL, 'class')
@Tier('class')
class Parent {
  @GetExchange('/x') bare(): Promise<unknown> {
    return remote();
  }

  @SetMetadata('plain', 'above')
  @GetExchange('/x')
  @Tier('below')
  marked(): Promise<unknown> {
    return remote();
  }

  @SetMetadata('plain', false)
  @SetMetadata(SYMBOL, null)
  @Tier(0)
  @GetExchange('/x')
  falsy(): Promise<unknown> {
    return remote();
  }
}

@Tier('child')
class Child extends Parent {}

/** What an interceptor reads while `use(app)` calls a client of the contract. */
async function readBy(api, use, path) {
  let read;
  const reader = (request, next) => {
    read = ['plain', SYMBOL, Tier, 'unset'].map((key) => request.metadata(key));
    return next(request);
  };
  const { url } = await answering();
  await use(
    await startApp({ apis: [{ api, baseUrl: url, networkInterceptors: [reader], ...path }] }),
  );
  return read;
}

describe.each(SENDERS)('%s, request.metadata() reads', (_name, path) => {
  test.each([
    ['the class', Parent, 'bare', ['class', 'class', 'class']],
    ['the method before the class', Parent, 'marked', ['above', 'class', 'below']],
    ["a method's falsy values", Parent, 'falsy', [false, null, 0]],
    ['a subclass before its parent', Child, 'bare', ['class', 'class', 'child']],
    ['an inherited method', Child, 'marked', ['above', 'class', 'below']],
  ])('%s', async (_name, api, method, values) => {
    expect(await readBy(api, (app) => app.get(api)[method](), path)).toEqual([
      ...values,
      undefined,
    ]);
  });
});

test("a direct use of the HttpClient has the class's metadata", async () => {
  const use = (app) => app.get(getHttpClientToken(Child)).axiosRef.get('/x');
  expect(await readBy(Child, use)).toEqual(['class', 'class', 'child', undefined]);
});
