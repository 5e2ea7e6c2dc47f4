import { once } from 'node:events';
import { connect } from 'node:net';
import { urlToHttpOptions } from 'node:url';
import type { ServiceInstance } from '../../load-balancer/service-instance.js';

/** Whether one of the instances accepts a connection in time. Nothing is sent. */
export async function anyReachable(
  instances: readonly ServiceInstance[],
  timeout: number,
): Promise<boolean> {
  const sockets = instances.map(({ url }) => {
    const { hostname, port, protocol } = urlToHttpOptions(new URL(url));
    const socket = connect(Number(port ?? (protocol === 'https:' ? 443 : 80)), hostname ?? '');
    return socket.unref().setTimeout(timeout, () => socket.destroy(new Error('timed out')));
  });
  try {
    await Promise.any(sockets.map((socket) => once(socket, 'connect')));
    return true;
  } catch {
    return false;
  } finally {
    for (const socket of sockets) socket.destroy();
  }
}
