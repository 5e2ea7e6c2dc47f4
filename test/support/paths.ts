import { clientOf } from './app.js';
import { startServer } from './server.js';

/** A customizer has had the client's Axios instance, so its calls pass that. */
export const THROUGH_AXIOS = { customizers: [() => {}] };

/** The two ways from a proxy to its chain. */
export const SENDERS = [
  ['before its Axios instance is used', {}],
  ['through Axios', THROUGH_AXIOS],
];

const PATHS = [
  ['undici', {}],
  ['node', { transport: 'node' }],
  ['through Axios', THROUGH_AXIOS],
];

/**
 * Declares a suite once for each way that a call can take. `serve(Api, handler, settings)` starts a
 * server and gives it with a client; `connect(Api, settings)` gives only a client.
 */
export function onEveryPath(suite) {
  describe.each(PATHS)('%s', (_name, path) => {
    const connect = (api, settings) => clientOf(api, { ...path, retry: false, ...settings });
    const serve = async (api, handler, settings) => {
      const server = await startServer(handler);
      return { server, api: connect(api, { baseUrl: server.url, ...settings }) };
    };
    suite({ connect, serve });
  });
}

/** A handler that answers with this body and media type. */
export function reply(body, contentType, status = 200, headers = {}) {
  return (_request, response) => {
    response.writeHead(status, { ...(contentType && { 'content-type': contentType }), ...headers });
    response.end(body);
  };
}

export async function collect(items) {
  const all = [];
  for await (const item of await items) all.push(item);
  return all;
}
