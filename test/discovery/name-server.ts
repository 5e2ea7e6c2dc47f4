import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import packet from 'dns-packet';
import { onCleanup } from '../support/cleanup.js';

const SERVFAIL = 2;
const NXDOMAIN = 3;

/**
 * A name server on loopback. `zone` maps a name to `{ A, AAAA, SRV }`, each a list of record data,
 * `'fail'` or `'silent'`. `queries` collects `TYPE name`.
 */
export async function startNameServer(zone) {
  const queries = [];
  const socket = createSocket('udp4', (message, from) => {
    const { id, questions } = packet.decode(message);
    const { name, type } = questions[0];
    queries.push(`${type} ${name}`);
    const known = zone[name.toLowerCase()];
    const data = known?.[type] ?? [];
    if (data === 'silent') return;
    const code = data === 'fail' ? SERVFAIL : known ? 0 : NXDOMAIN;
    const answers = code ? [] : data.map((each) => ({ name, type, data: each }));
    const flags = packet.AUTHORITATIVE_ANSWER | code;
    socket.send(
      packet.encode({ type: 'response', id, flags, questions, answers }),
      from.port,
      from.address,
    );
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onCleanup(() => once(socket.close(), 'close'));
  const address = `127.0.0.1:${socket.address().port}`;
  return { address, queries, settings: { type: 'dns', servers: [address], searchDomains: [] } };
}
