import { join } from 'node:path';
import { directoryWith, eventually, freePort, installed, startPeer } from './peer.js';

const ROOT_TOKEN = 'root-token';

/** A one-node Consul on loopback. With `acl`, it denies whatever a token does not allow. */
export async function startConsul({ acl = false, port = 0, ...more } = {}) {
  const ports = { grpc: -1, serf_wan: -1 };
  for (const name of ['http', 'dns', 'serf_lan', 'server']) ports[name] = await freePort();
  ports.http = port || ports.http;
  const config = {
    ...more,
    node_name: 'node-1',
    bind_addr: '127.0.0.1',
    client_addr: '127.0.0.1',
    // Or it would call its maker.
    disable_update_check: true,
    ports,
    acl: {
      enabled: acl,
      default_policy: 'deny',
      tokens: { master: ROOT_TOKEN, agent: ROOT_TOKEN },
    },
  };
  const directory = directoryWith({ 'consul.json': JSON.stringify(config) });
  const peer = await startPeer({
    command: installed('consul', 'consul'),
    args: ['agent', '-dev', '-config-file', join(directory, 'consul.json')],
    install: 'micromamba create -p ./.cache/consul -c conda-forge consul=1.7.3',
    port: ports.http,
  });

  async function put(path, body = {}) {
    const response = await fetch(`${peer.url}/v1/${path}`, {
      method: 'PUT',
      headers: { 'x-consul-token': ROOT_TOKEN },
      body: JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`Consul answered ${path} with ${response.status}: ${text}`);
    return text && JSON.parse(text);
  }

  // It listens before it has elected itself, and only a leader writes.
  await eventually(() => put('kv/ready'));
  return { ...peer, dnsPort: ports.dns, put };
}
