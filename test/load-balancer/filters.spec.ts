import { Controller, Get } from '@nestjs/common';
import { CoApiModule } from 'nestjs-coapi';
import { inTurn, OrdersApi, scripted, socketError } from '../resilience/support.js';
import { balanced, serve, simulated, tally, urls } from './support.js';

const refuse = () => socketError('ECONNREFUSED');
const ejection = { duration: '1h' };

describe('zone', () => {
  const instances = [
    { url: 'http://a', zone: 'west' },
    { url: 'http://b', zone: 'EAST' },
    { url: 'http://c', metadata: { zone: 'east' } },
  ];

  it('keeps calls in the zone, whose case is ignored', async () => {
    const { calls } = await simulated({ instances, zone: 'East' });
    expect(tally(await calls(4))).toEqual({ b: 2, c: 2 });
  });

  it('uses all instances when none is in the zone', async () => {
    const { calls } = await simulated({ instances, zone: 'north' });
    expect(await calls(3)).toEqual(['a', 'b', 'c']);
  });

  it('leaves the zone when its instances are down', async () => {
    const { calls, hosts, attempts } = await simulated({ instances, zone: 'east', ejection });
    hosts.b = hosts.c = refuse;
    await calls(2);
    expect(attempts()).toBe('bcaa');
  });
});

describe('hint', () => {
  const hints = { a: 'blue', b: 'blue', c: 'green', d: 'green' };
  const instances = Object.entries(hints).map(([host, hint]) => ({
    url: `http://${host}`,
    metadata: { hint },
  }));
  const hinting = (hint, header = 'X-SC-LB-Hint') => ({ headers: { [header]: hint } });

  it('takes the header, and else the setting', async () => {
    const { calls } = await simulated({ instances, hint: 'green' });
    expect(tally(await calls(4))).toEqual({ c: 2, d: 2 });
    expect(tally(await calls(4, hinting('blue')))).toEqual({ a: 2, b: 2 });
  });

  it('rotates within each hint when hints alternate', async () => {
    const { api } = await simulated({ instances, hint: { header: 'X-Colour' } });
    const served = await inTurn(8, (i) => api.list(hinting(i % 2 ? 'blue' : 'green', 'x-colour')));
    expect(tally(served)).toEqual({ a: 2, b: 2, c: 2, d: 2 });
  });

  it.each([
    ['no instance has the hint', true, 'red'],
    ['hints are off', undefined, 'blue'],
  ])('uses all instances when %s', async (_when, hint, asked) => {
    const { calls } = await simulated({ instances, hint });
    expect(await calls(4, hinting(asked))).toEqual(['a', 'b', 'c', 'd']);
  });

  it('beats the zone', async () => {
    const { calls } = await simulated({
      instances: [instances[0], { url: 'http://z', zone: 'east' }],
      zone: 'east',
      hint: true,
    });
    expect([...(await calls(2)), ...(await calls(2, hinting('blue')))].join('')).toBe('zzaa');
  });
});

describe('sticky sessions', () => {
  const instances = ['http://a', { url: 'http://b', id: 'node b;é' }, 'http://c:81'];
  const withCookie = (cookie) => ({ headers: { cookie } });

  it.each([
    ['sc-lb-instance-id=c:81', 'ccc'],
    ['theme=dark; sc-lb-instance-id=c%3A81; x=1', 'ccc'],
    ['sc-lb-instance-id="c:81"', 'ccc'],
    ['sc-lb-instance-id=node%20b%3B%C3%A9', 'bbb'],
    ['sc-lb-instance-id=gone', 'abc'],
    ['sc-lb-instance-id=%', 'abc'],
    ['not-sc-lb-instance-id=c:81', 'abc'],
  ])('%s goes to %s', async (cookie, expected) => {
    const { calls } = await simulated({ instances, stickySession: true });
    expect((await calls(3, withCookie(cookie))).join('')).toBe(expected);
  });

  it('moves on from a dead instance, and tells the new one its id', async () => {
    const stickySession = { cookie: 'node', addCookie: true };
    const { calls, hosts, transport } = await simulated({ instances, stickySession, ejection });
    hosts.a = refuse;
    expect(await calls(1, withCookie('node=a:80; theme=dark'))).toEqual(['b']);
    expect(transport.requests.map(({ headers }) => headers.cookie)).toEqual([
      'theme=dark; node=a:80',
      'theme=dark; node=node%20b%3B%C3%A9',
    ]);
  });

  it('reads the cookie of the request being served, and does not pass it on', async () => {
    @Controller()
    class ShopController {
      constructor(private readonly orders: OrdersApi) {}

      @Get()
      page() {
        return this.orders.list();
      }
    }
    const transport = scripted();
    const coapi = CoApiModule.forRoot({
      apis: [{ api: OrdersApi, serviceId: 'orders', transport }],
      services: { orders: { instances, stickySession: true } },
    });
    const url = await serve({ imports: [coapi], controllers: [ShopController] });
    const visit = async (id) => (await fetch(url, withCookie(`sc-lb-instance-id=${id}`))).text();
    expect(await Promise.all(['c:81', 'c:81', 'a:80'].map(visit))).toEqual(['c', 'c', 'a']);
    expect(transport.requests[0].headers.cookie).toBeUndefined();
  });
});

describe('subset', () => {
  const twenty = urls('abcdefghijklmnopqrst');

  async function subsetOf(instances, instanceId) {
    const { balancer } = await balanced({ instances, subset: { size: 5, instanceId } });
    const chosen = await inTurn(20, () => balancer.choose('orders'));
    return [...new Set(chosen.map(({ url }) => url))].sort();
  }

  it('is the same for one id, in whatever order the instances come', async () => {
    const subset = await subsetOf(twenty, 'pod-1');
    expect(subset).toHaveLength(5);
    expect(await subsetOf(twenty.toReversed(), 'pod-1')).toEqual(subset);
  });

  it('covers all instances between many ids', async () => {
    const subsets = await inTurn(20, (index) => subsetOf(twenty, `pod-${index}`));
    expect(new Set(subsets.flat()).size).toBe(20);
  });

  it('replaces a dead instance, and keeps the others', async () => {
    const service = { instances: twenty, subset: { size: 5, instanceId: 'pod-1' }, ejection };
    const { calls, hosts } = await simulated(service);
    const [dead, ...others] = await calls(5);
    hosts[dead] = refuse;
    const served = Object.keys(tally(await calls(15)));
    expect(served).toHaveLength(5);
    expect(served).toEqual(expect.arrayContaining(others));
  });

  it('is the whole pool when that is small', async () => {
    const { calls } = await simulated({ instances: urls('abc'), subset: 5 });
    expect(await calls(3)).toEqual(['a', 'b', 'c']);
  });
});
