import {
  CallOptions,
  closeClient,
  CoApi,
  CoApiNetworkError,
  GetExchange,
  PostExchange,
  remote,
  RequestBody,
} from 'nestjs-coapi';
import { lastValueFrom, Observable, toArray } from 'rxjs';
import { deferred, times } from '../auth/support.js';
import { listen } from '../resilience/support.js';
import { failureOf } from '../support/app.js';
import { turns } from '../support/clock.js';
import { collect, onEveryPath } from '../support/paths.js';
import { closing } from '../support/server.js';

@CoApi({ name: 'Feed' })
abstract class FeedApi {
  @GetExchange('/feed', { responseType: 'items', reconnect: 2 })
  read(@CallOptions() options?): Promise<AsyncIterable<any>> {
    return remote(options);
  }

  @GetExchange('/feed', { responseType: 'events', reconnect: true })
  watch(): Observable<any> {
    return remote();
  }

  @PostExchange('/feed', { responseType: 'items', reconnect: true })
  start(@RequestBody() body): Promise<AsyncIterable<any>> {
    return remote(body);
  }
}

const HEAD = { 'content-type': 'text/event-stream' };
const cut =
  (text, head = HEAD) =>
  (response) =>
    response.writeHead(200, head).write(text, () => response.socket.end());
const end = (text) => (response) => response.writeHead(200, HEAD).end(text);
const status = (code) => (response) => response.writeHead(code).end();
const script =
  (...answers) =>
  (_request, response, count) =>
    (answers[count - 1] ?? answers.at(-1))(response);
const lastIds = ({ requests }) => requests.map(({ headers }) => headers['last-event-id']);
const FIRST = cut('retry: 1\nid: a\ndata: 1\n\n');

onEveryPath(({ serve }) => {
  it('resumes after the last whole event, with the wait that the server names', async () => {
    const messages = listen('coapi:reconnect');
    const { api, server } = await serve(
      FeedApi,
      script(
        cut('retry: 3\nid: a\ndata: 1\n\nid: b\ndata: {"half'),
        cut('data: 2\n\nretry: 5\nid: é\n\n'),
        end('data: 3\n\n'),
      ),
    );
    expect(await collect(api.read())).toEqual([1, 2, 3]);
    expect(lastIds(server)).toEqual([undefined, 'a', Buffer.from('é').toString('latin1')]);
    expect(messages).toEqual([3, 5].map((delay) => ({ client: 'Feed', operation: 'read', delay })));
  });

  it.each(['emptyStatus', 'acceptStatus'])('is not ended as if whole by %s', async (name) => {
    const settings = { [name]: [404, 503] };
    const { api } = await serve(FeedApi, script(FIRST, status(503), status(404)), settings);
    expect(await failureOf(collect(api.read()))).toMatchObject({ status: 404 });
  });

  it('keeps the Idempotency-Key of a POST', async () => {
    const answers = script(FIRST, FIRST, end(''));
    const { api, server } = await serve(FeedApi, answers, { idempotencyKey: true });
    await collect(api.start({}));
    const keys = server.requests.map(({ headers }) => headers['idempotency-key']);
    expect(keys).toEqual([expect.any(String), keys[0], keys[0]]);
  });

  it('loses and repeats no event, for many subscribers of a server that keeps dying', async () => {
    const { api } = await serve(FeedApi, ({ headers }, response) => {
      const id = Number(headers['last-event-id'] ?? 0) + 1;
      (id === 5 ? end : cut)(`retry: 0\nid: ${id}\ndata: x\n\n`)(response);
    });
    const all = await times(20, () => lastValueFrom(api.watch().pipe(toArray())));
    expect(all.map((events) => events.map(({ id }) => id).join())).toEqual(
      Array(20).fill('1,2,3,4,5'),
    );
  });

  it.each([
    ['a 503', status(503), 3, { status: 503 }],
    ['a 404', status(404), 2, { status: 404 }],
    ['breaks with no event', cut(': hello\n'), 3, { name: 'CoApiNetworkError' }],
  ])('gives up on %s', async (_name, answer, count, error) => {
    const { api, server } = await serve(FeedApi, script(FIRST, answer));
    expect(await failureOf(collect(api.read()))).toMatchObject(error);
    expect(server.requests).toHaveLength(count);
  });

  it('tries again when no token can be had for a while', async () => {
    let count = 0;
    const getToken = () => (++count === 2 ? Promise.reject(new Error('down')) : `t${count}`);
    const auth = { type: 'bearer', provider: { getToken } };
    const { api } = await serve(FeedApi, script(FIRST, status(401), end('data: 2\n\n')), { auth });
    expect(await collect(api.read())).toEqual([1, 2]);
  });

  it('ends at a 204', async () => {
    const { api } = await serve(FeedApi, script(FIRST, status(204)));
    expect(await collect(api.read())).toEqual([1]);
  });

  it('repeats a POST only with an id to go on from', async () => {
    const answers = script(cut('retry: 1\ndata: 1\n\n'), FIRST, end('data: 2\n\n'));
    const { api, server } = await serve(FeedApi, answers);
    expect(await failureOf(collect(api.start({ a: 1 })))).toBeInstanceOf(CoApiNetworkError);
    expect(await collect(api.start({ a: 1 }))).toEqual([1, 2]);
    expect(server.last).toMatchObject({ body: '{"a":1}', headers: { 'last-event-id': 'a' } });
  });

  it('does not repeat a stream that is not of events', async () => {
    const lines = cut('1\n', { 'content-type': 'application/x-ndjson' });
    const { api, server } = await serve(FeedApi, script(lines));
    expect(await failureOf(collect(api.read()))).toBeInstanceOf(CoApiNetworkError);
    expect(server.requests).toHaveLength(1);
  });

  it('closes the new connection when the subscriber leaves', async () => {
    const closed = deferred();
    const hold = (response) => (closed.resolve(closing(response)), subscription.unsubscribe());
    const { api, server } = await serve(FeedApi, script(FIRST, hold));
    const subscription = api.watch().subscribe();
    await closed.promise;
    expect(server.requests).toHaveLength(2);
  });

  it.each([
    ['a signal', (controller) => controller.abort('left'), 'left'],
    ['the client closing', (_controller, api) => closeClient(api), expect.any(CoApiNetworkError)],
  ])('stops waiting at %s', async (_name, stop, expected) => {
    const messages = listen('coapi:reconnect');
    const { api } = await serve(FeedApi, script(cut('retry: 999999\ndata: 1\n\n')));
    const controller = new AbortController();
    const failure = failureOf(collect(api.read({ signal: controller.signal })));
    while (messages.length === 0) await turns(1);
    await stop(controller, api);
    expect(await failure).toEqual(expected);
  });
});
