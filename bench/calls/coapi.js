import {
  CallOptions,
  createClient,
  ExpirableToken,
  GetExchange,
  PathVariable,
  PostExchange,
  RequestBody,
} from 'nestjs-coapi';
import { contract } from '../support/contract.js';

export const TOKEN = 't'.repeat(300);

/** A client with a cached bearer token, two balanced instances, retries and the default timeout. */
export function createTodoClient(instances, settings) {
  const Api = contract({
    find: [GetExchange('/todos/{id}'), PathVariable('id'), CallOptions()],
    create: [PostExchange('/todos'), RequestBody()],
    large: [GetExchange('/large')],
    error: [GetExchange('/error'), CallOptions()],
    hang: [GetExchange('/hangs'), CallOptions()],
  });
  const provider = { getToken: () => new ExpirableToken(TOKEN, Date.now() + 3_600_000) };
  const client = {
    serviceId: 'todos',
    auth: { type: 'bearer', provider },
    proxy: false,
    ...settings,
  };
  return createClient(Api, client, { services: { todos: { instances } } });
}
