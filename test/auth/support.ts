import { inspect } from 'node:util';
import {
  CallOptions,
  GetExchange,
  PostExchange,
  remote,
  RequestAttribute,
  RequestBody,
  RequestParam,
  RequestUrl,
} from 'nestjs-coapi';
import { Observable } from 'rxjs';
import { onCleanup } from '../support/cleanup.js';
import { json, startServer } from '../support/server.js';

/** The contract of the auth tests. Its servers answer with what they were sent. */
export class EchoApi {
  @GetExchange('/echo')
  get(@CallOptions() options?): Promise<any> {
    return remote(options);
  }

  @GetExchange('/echo')
  observe(): Observable<any> {
    return remote();
  }

  @GetExchange('/echo')
  search(@RequestParam() query): Promise<any> {
    return remote(query);
  }

  @GetExchange('/echo')
  asUser(@RequestAttribute('user') user): Promise<any> {
    return remote(user);
  }

  @PostExchange('/echo')
  post(@RequestBody() body): Promise<any> {
    return remote(body);
  }

  @GetExchange()
  at(@RequestUrl() url): Promise<any> {
    return remote(url);
  }
}

/** A server that answers with the request's headers, or with 401 when `accepts(token)` says no. */
export function startEcho(accepts = (_token) => true) {
  return startServer(async ({ headers }, response) => {
    const accepted = await accepts(headers.authorization?.replace('Bearer ', ''));
    json(response, headers, accepted ? 200 : 401);
  });
}

/** The `Authorization` header of each request that the server got. */
export function authorizations(server) {
  return server.requests.map(({ headers }) => headers.authorization);
}

/** Stops `Date.now()` for this test; timers keep running. Returns the function that moves it on. */
export function stopClock() {
  const real = Date.now;
  let now = Math.floor(real() / 1000) * 1000;
  Date.now = () => now;
  onCleanup(() => (Date.now = real));
  return (milliseconds) => (now += milliseconds);
}

export function deferred() {
  const result = {};
  result.promise = new Promise((resolve, reject) => Object.assign(result, { resolve, reject }));
  return result;
}

export function times(count, make) {
  return Promise.all(Array.from({ length: count }, (_, index) => make(index)));
}

/** Lets everything that waits only for promises finish. */
export function settle() {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Every form in which an error reaches a log. */
export function loggedForms(error) {
  const shown = inspect(error, { depth: 20, showHidden: true });
  return [error.message, error.stack, shown, JSON.stringify(error)].join('\n');
}
