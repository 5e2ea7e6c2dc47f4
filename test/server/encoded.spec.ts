import { CookieValue, GetExchange, PathVariable, remote } from 'nestjs-coapi';
import { connect, platforms } from './platforms.js';

class Api {
  @GetExchange('/é/{a}/x/{b}/{c}.json')
  path(
    @PathVariable('a') a: string[],
    @PathVariable('b') b: string,
    @PathVariable('c') c: string[],
  ): Promise<void> {
    return remote(a, b, c);
  }
  @GetExchange('/last/{a}')
  last(@PathVariable('a') a: string[]): Promise<void> {
    return remote(a);
  }
  @GetExchange('/query?range={from}-{to}.{unit}!')
  query(
    @PathVariable('from') from: string,
    @PathVariable('to') to: string,
    @PathVariable('unit') unit: string[],
  ): Promise<void> {
    return remote(from, to, unit);
  }
  @GetExchange('/cookies')
  cookies(@CookieValue() cookies: Map<string, string>): Promise<void> {
    return remote(cookies);
  }
}

describe.each(platforms)('values that are read as they were sent, on %s', (platform) => {
  it('tells a comma in an item from one between items, wherever the variable stands', async () => {
    const { received, url, calls } = await connect(platform, Api);
    const path = [['1,2', '😀é%'], '€ 😀', ['x', 'a,b/']];
    expect(await received('path', ...path)).toEqual(path);
    const query = ['a-b', 'c', ['d,e', 'é']];
    expect(await received('query', ...query)).toEqual(query);
    const { ok } = await fetch(`${url}/last/a%2cb,c/`);
    // Fastify has no route for a path with one more slash.
    if (platform !== 'fastify') expect([ok, calls.at(-1)]).toEqual([true, [['a,b', 'c']]]);
  });

  it('skips a pair of the query that lacks a part of the template', async () => {
    const { url, calls } = await connect(platform, Api);
    expect((await fetch(`${url}/query?range=a-b!`)).status).toBe(400);
    await fetch(`${url}/query?range=a.b!&range=1-2.3!`);
    expect(calls).toEqual([['1', '2', ['3']]]);
  });

  it('gives every cookie, and the first of two with one name', async () => {
    const { url, calls } = await connect(platform, Api);
    const names = Array.from({ length: 2000 }, (_, at) => at.toString(36));
    const cookie = `${names.map((name) => `${name}=1`).join('; ')}; a=2`;
    await fetch(`${url}/cookies`, { headers: { cookie } });
    expect(calls).toEqual([[new Map(names.map((name) => [name, '1']))]]);
  });
});
