import { jest } from '@jest/globals';
import { inTurn, listen, never, useFakeClock } from '../resilience/support.js';
import { deadUrl, json, startServer } from '../support/server.js';
import { balanced, simulated, until, urls } from './support.js';

const probesOf = ({ requests }) => requests.filter(({ url }) => url.includes('health'));

describe('against servers', () => {
  it('takes out an instance that fails its check, until it passes', async () => {
    const messages = listen('coapi:ejection');
    let status = 503;
    const sick = await startServer((request, response) =>
      json(response, 'sick', request.url === '/health' ? status : 200),
    );
    const well = await startServer((_request, response) => json(response, 'well'));
    const instances = [sick.url, well.url];
    const { api, states } = await balanced({ instances, healthCheck: { interval: 10 } });
    await until(async () => (await states())[0] === 'unhealthy');
    expect(await inTurn(4, () => api.list())).toEqual(Array(4).fill('well'));

    status = 200;
    await until(async () => (await states())[0] === 'up');
    expect((await inTurn(2, () => api.list())).sort()).toEqual(['sick', 'well']);
    const instance = { serviceId: 'orders', url: sick.url, source: 'health-check' };
    expect(messages).toEqual(['ejected', 'restored'].map((state) => ({ ...instance, state })));
  });

  it('fails an instance that is unreachable or silent', async () => {
    const instances = [await deadUrl(), (await startServer(() => {})).url];
    const { states } = await balanced({ instances, healthCheck: { timeout: 30 } });
    await until(async () => !(await states()).includes('up'));
    expect(await states()).toEqual(['unhealthy', 'unhealthy']);
  });

  it("uses its own path and port, and none of the client's credentials", async () => {
    const [instance, management] = await inTurn(2, () => startServer());
    const healthCheck = { path: '/actuator/health', port: management.port };
    const client = { auth: { type: 'bearer', token: 'hush' }, headers: { 'x-key': 'hush' } };
    await balanced({ instances: [`${instance.url}/shop`], healthCheck }, client);
    await until(() => management.last);
    expect(management.last).toMatchObject({ method: 'GET', url: '/actuator/health' });
    expect(JSON.stringify(management.last.headers)).not.toContain('hush');
    expect(instance.requests).toEqual([]);
  });
});

describe('on a fake clock', () => {
  beforeEach(useFakeClock);

  it('is off by default', async () => {
    const { transport } = await simulated({ instances: urls('ab') });
    await jest.advanceTimersByTimeAsync(60_000);
    expect(transport.requests).toEqual([]);
  });

  it('checks at the start and every 25 s, until the application closes', async () => {
    const { app, transport } = await simulated({ instances: urls('a'), healthCheck: true });
    await jest.advanceTimersByTimeAsync(74_000);
    expect(probesOf(transport)).toHaveLength(3);
    await app.close();
    expect(jest.getTimerCount()).toBe(0);
  });

  it('tries all instances when none passes', async () => {
    const { calls, hosts, states } = await simulated({ instances: urls('ab'), healthCheck: true });
    hosts.a = hosts.b = ({ path }) => (path === '/health' ? 404 : 200);
    await jest.advanceTimersByTimeAsync(25_000);
    expect(await states()).toEqual(['unhealthy', 'unhealthy']);
    expect(await calls(2)).toEqual(['a', 'b']);
  });

  it('does not pile checks on a silent instance', async () => {
    const service = { instances: urls('a'), healthCheck: { interval: '1s', timeout: '10s' } };
    const { hosts, transport } = await simulated(service);
    await jest.advanceTimersByTimeAsync(0);
    hosts.a = never;
    await jest.advanceTimersByTimeAsync(9000);
    expect(probesOf(transport)).toHaveLength(2);
  });

  it('checks a newly discovered instance at once', async () => {
    let list = urls('a');
    const service = { discovery: { getInstances: () => list }, refresh: '1s', healthCheck: true };
    const { attempts } = await simulated(service);
    list = urls('ab');
    await jest.advanceTimersByTimeAsync(3000);
    expect(attempts()).toBe('ab');
  });
});
