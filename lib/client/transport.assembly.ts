import { createSecureContext } from 'node:tls';
import { describeFailure } from '../errors/redaction.js';
import { GuardedTransport } from '../http/transport/guarded.transport.js';
import { Http2Transport } from '../http/transport/http2.transport.js';
import { NodeTransport } from '../http/transport/node.transport.js';
import type { Transport } from '../http/transport/transport.js';
import { UndiciTransport } from '../http/transport/undici.transport.js';
import type { TransportKind } from '../proxy/axios/axios.options.js';
import type { ResolvedClientSettings } from '../settings/client.settings.js';
import { clientSettingName } from '../settings/setting-names.js';
import type { AssemblyContext } from './assembly.context.js';

export function transportKindOf({ transport = 'undici' }: ResolvedClientSettings): TransportKind {
  return typeof transport === 'string' ? transport : 'custom';
}

/** The transport that the settings ask for. A setting that it cannot honour is reported. */
export function assembleTransport(
  name: string,
  settings: ResolvedClientSettings,
  context: AssemblyContext,
): Transport {
  const { transport = 'undici', tls } = settings;
  const nameOf = (field: string): string => clientSettingName(name, [field]);
  if (typeof transport !== 'string') {
    for (const field of ['proxy', 'tls', 'http2', 'maxConnections'] as const) {
      if (settings[field])
        context.report(
          `${nameOf(field)} needs transport 'undici' or 'node'. Your own connects by itself.`,
        );
    }
    const own = context.resolve<Transport>(transport, 'send', `${name}: transport`);
    return new GuardedTransport({
      send: (request) => own.value.send(request),
      close: () => own.value?.close?.(),
    });
  }
  if (settings.http2 && transport === 'node')
    context.report(`${nameOf('http2')} needs transport 'undici'. Change one of them.`);
  if (tls && !tls.cert !== !tls.key)
    context.report(`${nameOf('tls')} has only one of cert and key. Set both.`);
  else if (tls) {
    try {
      createSecureContext(tls);
    } catch (error) {
      context.report(
        `${nameOf('tls')} cannot be used: ${describeFailure(error)}. Check that cert, key and passphrase belong together.`,
      );
    }
  }
  if (settings.http2) return new Http2Transport(settings);
  return transport === 'node' ? new NodeTransport(settings) : new UndiciTransport(settings);
}
