import { Agent } from 'node:http';
import { POSTED } from './work.js';

const headers = { authorization: `Bearer ${'t'.repeat(300)}` };
const jsonHeaders = { ...headers, 'content-type': 'application/json' };

/** `optionsOf(id)` gives the call options of each small GET. */
const coapi = (settings, optionsOf) => async (urls) => {
  const api = (await import('./coapi.js')).createTodoClient(urls, settings);
  return {
    get: (id) => api.find(id, optionsOf?.(id)),
    post: () => api.create(POSTED),
    large: () => api.large(),
  };
};

const addAxiosInterceptor = (instance) =>
  void instance.interceptors.request.use((config) => config);

/** The three kinds of work, from a `get(path)` and a `post(path)` that give the decoded body. */
const workOf = (get, post) => ({
  get: (id) => get(`todos/${id}`),
  post: () => post('todos'),
  large: () => get('large'),
});

async function createAxios(url) {
  const { default: axios } = await import('axios');
  return axios.create({ baseURL: url, headers, httpAgent: new Agent({ keepAlive: true }) });
}

const undiciWork = (origin, send) =>
  workOf(
    (path) => send({ origin, path: `/${path}`, method: 'GET', headers }),
    (path) => {
      const body = JSON.stringify(POSTED);
      return send({ origin, path: `/${path}`, method: 'POST', headers: jsonHeaders, body });
    },
  );

/** The least that `dispatch` needs to give a JSON body. */
class JsonHandler {
  chunks = [];

  constructor(resolve, reject) {
    this.resolve = resolve;
    this.reject = reject;
  }

  onRequestStart() {}

  onResponseStart() {}

  onResponseData(_controller, chunk) {
    this.chunks.push(chunk);
  }

  onResponseEnd() {
    const { chunks } = this;
    this.resolve(JSON.parse((chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)).toString()));
  }

  onResponseError(_controller, error) {
    this.reject(error);
  }
}

const dataOf = ({ data }) => data;

/** Each loads only its own library, and is written as that library's documentation shows. */
export const CONTENDERS = {
  'nestjs-coapi': coapi({}),
  'nestjs-coapi, call options': coapi({}, () => ({ timeout: 5000, retry: { attempts: 2 } })),
  'nestjs-coapi, bypassAxios': coapi({ bypassAxios: true }),
  'nestjs-coapi, Axios interceptor': coapi({ customizers: [addAxiosInterceptor] }),
  "nestjs-coapi, transport: 'node'": coapi({ transport: 'node' }),

  async '@nestjs/axios'([url]) {
    const [{ HttpService }, { firstValueFrom }] = [
      await import('@nestjs/axios'),
      await import('rxjs'),
    ];
    const http = new HttpService(await createAxios(url));
    return workOf(
      (path) => firstValueFrom(http.get(path)).then(dataOf),
      (path) => firstValueFrom(http.post(path, POSTED)).then(dataOf),
    );
  },

  async axios([url]) {
    const instance = await createAxios(url);
    return workOf(
      (path) => instance.get(path).then(dataOf),
      (path) => instance.post(path, POSTED).then(dataOf),
    );
  },

  async got([url]) {
    const agent = { http: new Agent({ keepAlive: true }) };
    const instance = (await import('got')).default.extend({ prefixUrl: url, headers, agent });
    return workOf(
      (path) => instance.get(path).json(),
      (path) => instance.post(path, { json: POSTED }).json(),
    );
  },

  async fetch([url]) {
    const send = async (path, init) => (await fetch(`${url}/${path}`, init)).json();
    return workOf(
      (path) => send(path, { headers }),
      (path) => send(path, { method: 'POST', headers: jsonHeaders, body: JSON.stringify(POSTED) }),
    );
  },

  async 'undici Agent.request'([origin]) {
    const agent = new (await import('undici')).Agent();
    return undiciWork(origin, async (options) => (await agent.request(options)).body.json());
  },

  async 'undici Agent.dispatch'([origin]) {
    const agent = new (await import('undici')).Agent();
    return undiciWork(
      origin,
      (options) =>
        new Promise((resolve, reject) => agent.dispatch(options, new JsonHandler(resolve, reject))),
    );
  },
};

/** The default, which looks for integers that it would round, and the same without that. */
export const INTEGERS = {
  "bigIntegers: 'number'": coapi({ bigIntegers: 'number' }),
  'bigIntegers unset': coapi({}),
};

/** Each is given the URLs of both protocols. The first is the one that the others are held against. */
export const PROTOCOLS = {
  'HTTP/1.1': ({ http1 }) => coapi({})(http1),
  'HTTP/2': ({ http2 }) => coapi({ http2: 'always' })(http2),

  async 'bare node:http2'({ http2: [url] }) {
    const session = (await import('node:http2')).connect(url, {
      settings: { initialWindowSize: 2 ** 20 },
      maxSessionMemory: 1000,
    });
    session.once('connect', () => session.setLocalWindowSize(2 ** 24));
    const send = (fields, body) =>
      new Promise((resolve, reject) => {
        const chunks = [];
        const stream = session
          .request(fields)
          .on('data', (chunk) => chunks.push(chunk))
          .on('end', () => resolve(JSON.parse(Buffer.concat(chunks))))
          .on('error', reject);
        if (body) stream.end(body);
      });
    return workOf(
      (path) => send({ ':path': `/${path}`, ...headers }),
      (path) =>
        send({ ':path': `/${path}`, ':method': 'POST', ...jsonHeaders }, JSON.stringify(POSTED)),
    );
  },
};
