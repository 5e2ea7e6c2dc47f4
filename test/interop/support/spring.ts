import { fileURLToPath } from 'node:url';
import { freePort, runTool, startPeer } from './peer.js';

const cwd = fileURLToPath(new URL('../spring', import.meta.url));
const aptPackage = 'maven openjdk-17-jdk-headless';
const SMALL_JVM = ['-Xmx256m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1'];

/** Builds the jar of test/interop/spring. The first build downloads its dependencies. */
export function buildSpringPeers() {
  return runTool({ command: 'mvn', args: ['-B', '-q', 'package'], cwd, aptPackage });
}

/** Starts `registry`, `orders` or `shop` with these Spring properties. */
export async function startSpringPeer(name, properties = {}) {
  const port = properties['server.port'] ?? (await freePort());
  const settings = Object.entries({ 'server.port': port, ...properties });
  const args = [
    ...SMALL_JVM,
    '-jar',
    'target/spring-peers.jar',
    name,
    ...settings.map(([key, value]) => `--${key}=${value}`),
  ];
  return startPeer({ command: 'java', args, cwd, aptPackage, port, startLimit: 180_000 });
}
