import type { TransportKind } from '../axios/options.js';
import type { Transport } from '../http/interceptor.js';
import type { ResolvedClientSettings } from '../settings/client-settings.js';
import { clientSettingName } from '../settings/setting-names.js';
import { CONNECTION_SETTINGS, tlsProblem } from '../transport/connection-settings.js';
import { GuardedTransport } from '../transport/guarded-transport.js';
import { NodeTransport } from '../transport/node-transport.js';
import { UndiciTransport } from '../transport/undici-transport.js';
import type { AssemblyContext } from './assembly-context.js';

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
    for (const field of CONNECTION_SETTINGS) {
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
  const problem = tls && tlsProblem(tls);
  if (problem) context.report(`${nameOf('tls')} ${problem}`);
  return transport === 'node' ? new NodeTransport(settings) : new UndiciTransport(settings);
}
