import { freePort, startPeer } from './peer.js';

export async function startHttpbin() {
  const port = await freePort();
  return startPeer({
    // Debian's packages are for Debian's Python, which may not be the first on the PATH.
    command: '/usr/bin/python3',
    args: ['-m', 'httpbin.core', '--host', '127.0.0.1', '--port', `${port}`],
    aptPackage: 'python3-httpbin',
    port,
  });
}
