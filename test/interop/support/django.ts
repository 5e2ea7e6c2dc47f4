import { fileURLToPath } from 'node:url';
import { freePort, startPeer } from './peer.js';

/** Django's own development server, which reads a body only as far as its Content-Length. */
export async function startDjango() {
  const port = await freePort();
  const site = fileURLToPath(new URL('echo_site.py', import.meta.url));
  return startPeer({
    // Debian's packages are for Debian's Python, which may not be the first on the PATH.
    command: '/usr/bin/python3',
    args: [site, 'runserver', '--noreload', `127.0.0.1:${port}`],
    aptPackage: 'python3-django',
    port,
  });
}
