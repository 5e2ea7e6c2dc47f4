import { generateKeyPairSync } from 'node:crypto';
import { Agent, request } from 'undici';
import { certificates } from '../../support/certificates.js';
import { directoryWith, eventually, freePort, installed, startPeer } from './peer.js';

const install =
  'micromamba create -p ./.cache/kubernetes -c conda-forge kubernetes-server=1.34.3 etcd';

/** kube-apiserver with etcd and RBAC, on loopback. Nothing else of a cluster runs. */
export async function startKubernetes() {
  const { ca, server } = await certificates();
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const cwd = directoryWith({
    'cert.pem': server.cert,
    'key.pem': server.key,
    'accounts.pem': privateKey.export({ type: 'pkcs1', format: 'pem' }),
    'tokens.csv': 'admin-token,admin,admin,system:masters\n',
  });
  const [port, client, peer] = [await freePort(), await freePort(), await freePort()];
  const [store, peers] = [client, peer].map((each) => `http://127.0.0.1:${each}`);
  const flags = (values) => Object.entries(values).map(([name, value]) => `--${name}=${value}`);
  await startPeer({
    command: installed('kubernetes', 'etcd'),
    args: flags({
      'data-dir': 'etcd',
      'listen-client-urls': store,
      'advertise-client-urls': store,
      'listen-peer-urls': peers,
      'initial-advertise-peer-urls': peers,
      'initial-cluster': `default=${peers}`,
      'unsafe-no-fsync': true,
    }),
    cwd,
    install,
    port: client,
  });

  const url = `https://127.0.0.1:${port}`;
  const dispatcher = new Agent({ connect: { ca }, pipelining: 0 });
  async function send(method, path, body?) {
    const headers = { authorization: 'Bearer admin-token', 'content-type': 'application/json' };
    const answer = await request(url + path, {
      dispatcher,
      method,
      headers,
      body: body && JSON.stringify(body),
    });
    const text = await answer.body.text();
    if (answer.statusCode >= 300)
      throw new Error(`${method} ${path}: ${answer.statusCode} ${text}`);
    return text.startsWith('{') ? JSON.parse(text) : text;
  }

  async function start() {
    const started = await startPeer({
      command: installed('kubernetes', 'kube-apiserver'),
      args: flags({
        'etcd-servers': store,
        'bind-address': '127.0.0.1',
        'advertise-address': '192.0.2.1',
        'endpoint-reconciler-type': 'none',
        'secure-port': port,
        'tls-cert-file': 'cert.pem',
        'tls-private-key-file': 'key.pem',
        'token-auth-file': 'tokens.csv',
        'authorization-mode': 'RBAC',
        'service-cluster-ip-range': '198.51.100.0/24',
        'service-account-issuer': url,
        'service-account-key-file': 'accounts.pem',
        'service-account-signing-key-file': 'accounts.pem',
      }),
      cwd,
      install,
      port,
      startLimit: 120_000,
    });
    await eventually(() => send('GET', '/readyz'), 120_000);
    return started;
  }

  let running = await start();
  const restart = async () => (await running.stop(), (running = await start()));
  return { url, port, ca, send, restart };
}
