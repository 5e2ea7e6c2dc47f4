import { Observable } from 'rxjs';
import {
  CallOptions,
  CoApiDefinitionError,
  GetExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  RequestUrl,
} from 'nestjs-coapi';
import { defineFeature, setting } from 'nestjs-coapi/feature';
import { clientOf } from '../support/app.js';
import { json, startServer } from '../support/server.js';

export class Api {
  @GetExchange('/x') get(@CallOptions() options?): Promise<any> {
    return remote(options);
  }
  @GetExchange('/x/{id}') find(@PathVariable('id') id): Promise<any> {
    return remote(id);
  }
  @GetExchange('/x') observe(): Observable<any> {
    return remote();
  }
  @PostExchange('/x') post(@RequestBody() body): Promise<any> {
    return remote(body);
  }
  @GetExchange() at(@RequestUrl() url): Promise<any> {
    return remote(url);
  }
}

/** For clients that make no call. */
export const baseUrl = 'http://127.0.0.1';
export const atOnce = { backoff: { delay: 0 } };

/** A server that answers with these statuses in turn, and then with 200. The body is the request's URL. */
export const answering = (...statuses) =>
  startServer(({ url }, response, count) => json(response, url, statuses[count - 1] ?? 200));

export const redirectingTo = (location) =>
  startServer((_request, response) => response.writeHead(302, { location }).end());

/** The values of one header in the requests that a server got. */
export const sent = (server, name) => server.requests.map(({ headers }) => headers[name]);

/** The problems for which `createClient` refuses to build a client. */
export function problemsOf(api, settings, tree) {
  try {
    clientOf(api, { baseUrl, ...settings }, tree);
  } catch (error) {
    if (error instanceof CoApiDefinitionError) return error.problems;
    throw error;
  }
  return [];
}

/** The feature `stamp`, which sends its setting as the header `x-stamp`, and records how it is set up. */
export function stamping(changes = {}) {
  const [created, steps] = [[], []];
  const feature = defineFeature({
    key: 'stamp',
    schema: setting.text,
    stage: 'call',
    create(_context, own) {
      created.push(own);
      return (value, { operation }) => {
        steps.push([operation.method, value]);
        const header = typeof value === 'string' ? value : JSON.stringify(value);
        return (request, next) => next(request.with({ headers: { 'x-stamp': header } }));
      };
    },
    ...changes,
  });
  return { feature, features: [feature], created, steps };
}
