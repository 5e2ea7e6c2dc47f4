import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { Agent, request } from 'undici';
import { discover } from '../discovery/support.js';
import { captureLogs, failureOf } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { startKubernetes } from './support/kubernetes.js';
import { directoryWith, eventually, TRANSPORTS } from './support/peer.js';

// The API server refuses loopback endpoints. These are documentation addresses, and get no call.

const SLICES = '/apis/discovery.k8s.io/v1/namespaces/shop/endpointslices';
const ACCOUNTS = '/api/v1/namespaces/shop/serviceaccounts';
const RBAC = '/apis/rbac.authorization.k8s.io/v1/namespaces/shop';
const SLOW = 180_000;
let cluster;

const sliceOf = (name, service, hosts) => ({
  metadata: { name, labels: { 'kubernetes.io/service-name': service } },
  addressType: 'IPv4',
  ports: [
    { name: 'metrics', port: 9090 },
    { name: 'web', port: 8080 },
  ],
  endpoints: hosts.map((host) => ({
    addresses: [`192.0.2.${Math.abs(host)}`],
    conditions: { ready: host > 0 },
    zone: 'eu-1',
  })),
});
/** A negative host is not ready. */
const add = (name, service, hosts) => cluster.send('POST', SLICES, sliceOf(name, service, hosts));
const change = (name, service, hosts) =>
  cluster.send('PUT', `${SLICES}/${name}`, sliceOf(name, service, hosts));

/** A token of a new service account with these rights. */
async function tokenOf(name, verbs = ['list', 'watch']) {
  const metadata = { name };
  await cluster.send('POST', ACCOUNTS, { metadata });
  const rules = [{ apiGroups: ['discovery.k8s.io'], resources: ['endpointslices'], verbs }];
  await cluster.send('POST', `${RBAC}/roles`, { metadata, rules });
  await cluster.send('POST', `${RBAC}/rolebindings`, {
    metadata,
    subjects: [{ kind: 'ServiceAccount', name, namespace: 'shop' }],
    roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name },
  });
  return (await cluster.send('POST', `${ACCOUNTS}/${name}/token`, { spec: {} })).status.token;
}

/** An app that is set up as in a pod. */
async function pod(service, token, { port = cluster.port, ...options } = {}) {
  Object.assign(process.env, {
    KUBERNETES_SERVICE_HOST: '127.0.0.1',
    KUBERNETES_SERVICE_PORT: port,
  });
  const serviceAccount = directoryWith({ token, 'ca.crt': cluster.ca, namespace: 'shop' });
  const app = await discover({ type: 'kubernetes', serviceAccount, port: 'web' }, options);
  const expectHosts = (hosts) =>
    eventually(async () =>
      expect(await app.urls(service)).toEqual(hosts.map((host) => `http://192.0.2.${host}:8080`)),
    );
  return {
    ...app,
    expectHosts,
    mount: (next) => writeFileSync(join(serviceAccount, 'token'), next),
  };
}

/** Stands between the app and the API server, so that a test can cut or hold its connections. */
async function wire() {
  const sockets = [];
  const state = { open: true, cut: () => sockets.splice(0).forEach((each) => each.destroy()) };
  const server = createServer((socket) => {
    if (!state.open) return socket.destroy();
    const upstream = connect(cluster.port, '127.0.0.1');
    for (const each of [socket, upstream]) sockets.push(each.on('error', () => {}));
    socket.pipe(upstream).pipe(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => (state.cut(), server.close()));
  return Object.assign(state, { port: server.address().port });
}

beforeAll(async () => {
  cluster = await startKubernetes();
  await cluster.send('POST', '/api/v1/namespaces', { metadata: { name: 'shop' } });
}, SLOW);

it.each(TRANSPORTS)(
  'slices that are added, changed and deleted reach the list over %s',
  async (transport) => {
    const [first, second] = [`${transport}-1`, `${transport}-2`];
    await add(first, transport, [1, 2]);
    await add(`${transport}-other`, 'other', [9]);
    const { expectHosts, instances } = await pod(transport, await tokenOf(transport), {
      defaults: { transport },
    });
    await expectHosts([1, 2]);
    expect((await instances(transport))[0].zone).toBe('eu-1');
    await add(second, transport, [3]);
    await expectHosts([1, 2, 3]);
    await change(first, transport, [-1, 2, 4]);
    await expectHosts([2, 3, 4]);
    await cluster.send('DELETE', `${SLICES}/${first}`);
    await expectHosts([3]);
    await cluster.send('DELETE', `${SLICES}/${second}`);
    await expectHosts([]);
  },
);

it('a rotated token is used once the old one is void, and what changed meanwhile is seen', async () => {
  const line = await wire();
  await add('rotated', 'rotated', [1]);
  const { expectHosts, mount } = await pod('rotated', await tokenOf('old'), { port: line.port });
  await expectHosts([1]);
  mount(await tokenOf('new'));
  await cluster.send('DELETE', `${RBAC}/rolebindings/old`);
  await cluster.send('DELETE', `${ACCOUNTS}/old`);
  line.open = false;
  line.cut();
  await change('rotated', 'rotated', [2]);
  await expectHosts([1]);
  line.open = true;
  await expectHosts([2]);
});

it('a missing permission is named', async () => {
  const logs = captureLogs();
  const { api } = await pod('orders', await tokenOf('nothing', ['get']));
  expect((await failureOf(api.list())).message).toMatch(
    /list endpointslices in the namespace shop.*Role with list and watch/,
  );

  await add('listed', 'listed', [1]);
  const { expectHosts } = await pod('listed', await tokenOf('lister', ['list']));
  await expectHosts([1]);
  await eventually(() => expect(logs.join()).toContain('account watch endpointslices'));
  await change('listed', 'listed', [2]);
  await expectHosts([2]);
});

it(
  'a restart of the server, and a watch that it has let expire, lose nothing',
  async () => {
    const token = await tokenOf('restart');
    const { metadata } = await add('restart', 'restart', [1]);
    await change('restart', 'restart', [1, 2]);
    await change('restart', 'restart', [1, 2, 3]);
    const { expectHosts } = await pod('restart', token);
    await expectHosts([1, 2, 3]);
    await cluster.restart();
    await expectHosts([1, 2, 3]);
    await change('restart', 'restart', [4]);
    await expectHosts([4]);

    // The restarted server has no history. This app's first watch asks for a version from before.
    const watches = [];
    const dispatcher = new Agent({ connect: { ca: cluster.ca } });
    onCleanup(() => dispatcher.destroy());
    const transport = {
      async send({ url, headers, signal }) {
        const old = /service-name%3Drestart.*watch/.test(url) && watches.push(url) === 1;
        const target = old
          ? url.replace(/(?<=resourceVersion=)\d+/, metadata.resourceVersion)
          : url;
        const {
          statusCode,
          headers: given,
          body,
        } = await request(target, { dispatcher, headers, signal });
        return { status: statusCode, headers: given, body };
      },
    };
    const logs = captureLogs();
    const late = await discover(
      { type: 'kubernetes', url: cluster.url, token, namespace: 'shop', port: 'web' },
      { defaults: { transport } },
    );
    await late.urls('restart');
    await eventually(() => expect(watches).toHaveLength(2));
    await change('restart', 'restart', [5]);
    await eventually(async () =>
      expect(await late.urls('restart')).toEqual(['http://192.0.2.5:8080']),
    );
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([]);
  },
  SLOW,
);
