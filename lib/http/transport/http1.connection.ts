import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { Client, type buildConnector, type Dispatcher } from 'undici';
import { spelledHeaders, type ResponseHeaders } from '../headers.js';
import { endsByClosing, switchedProtocols } from './attempt.js';
import { limitAge } from './connection.settings.js';
import { ContinueFilter } from './continue.filter.js';
import { guardListeners, type PoolContext, type RoutedAttempt } from './pool.js';
import { targetOf, type Route } from './router.js';
import { codedError } from './transport-failure.js';
import { Upload } from './upload.js';

/** The longest that a timer can wait. */
const FOREVER = 2 ** 31 - 1;
const ABANDONED = new Error('The request was abandoned');

/** What a connection tells its pool. */
export interface Http1Owner {
  /** It is free for another attempt. */
  release(connection: Http1Connection): void;
  /** It has ended. */
  remove(connection: Http1Connection): void;
}

/** One HTTP/1.1 connection, which carries one attempt at a time through undici's lowest-level API. */
export class Http1Connection implements Dispatcher.DispatchHandler {
  readonly #client: Client;
  #socket: Socket | undefined;
  #filter: ContinueFilter | undefined;
  #ageLimit: NodeJS.Timeout | undefined;
  #retired = false;
  #attempt: RoutedAttempt | undefined;
  #controller: Dispatcher.DispatchController | undefined;
  #upload: Readable | undefined;
  /** A connection has been opened for this attempt. */
  #connected = false;
  #status = 0;
  #endsByClosing = false;

  constructor(
    private readonly route: Route,
    private readonly context: PoolContext,
    private readonly owner: Http1Owner,
  ) {
    const { idleTimeout } = context.settings;
    const keepAlive = idleTimeout === 0 ? FOREVER : idleTimeout;
    this.#client = new Client(route.origin, {
      // undici's own timers are too coarse, and the attempt has its own.
      headersTimeout: 0,
      bodyTimeout: 0,
      keepAliveTimeout: keepAlive,
      keepAliveMaxTimeout: keepAlive,
      connect: (_options, done) => this.#connect(done),
    }).on('disconnect', () => this.#attempt ?? void this.destroy());
  }

  send(attempt: RoutedAttempt): void {
    const { request, route } = attempt;
    this.#attempt = attempt;
    this.#status = 0;
    this.#connected = false;
    try {
      const { body, headers } = attempt;
      this.#upload = body instanceof Upload ? body.open() : undefined;
      const options = {
        method: request.method,
        path: targetOf(route, request.path),
        headers: spelledHeaders(
          route.headers ? { ...route.headers, ...headers } : headers,
          request.call.spellings,
        ),
        body: this.#upload ?? (body as Buffer | undefined),
        // undici would reconnect for each new Host header. The route has the name that counts.
        servername: 'route',
      };
      this.#client.dispatch(options, this);
    } catch (error) {
      this.onResponseError(undefined, error as Error);
    }
  }

  destroy(error?: Error): Promise<void> {
    this.#retired = true;
    clearTimeout(this.#ageLimit);
    this.owner.remove(this);
    return this.#client.destroy(error ?? null).catch(() => {});
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    const attempt = this.#attempt;
    // Unlike an abort, this drops the request and keeps the connection.
    if (!attempt || attempt.over) throw ABANDONED;
    this.#controller = controller;
    this.#filter!.expectHead();
    attempt.control({
      pause: () => controller.pause(),
      // The consumer may be running inside undici's parser, which cannot be entered twice.
      resume: () => queueMicrotask(attempt.guard(() => controller.resume())),
      abort: () => this.#abort(controller),
    });
    attempt.sending();
  }

  onResponseStart(_controller: unknown, status: number, headers: ResponseHeaders): void {
    if (status >= 200) {
      this.#status = status;
      this.#endsByClosing = endsByClosing(status, headers);
    }
    this.#attempt?.head(status, headers);
  }

  onResponseData(_controller: unknown, chunk: Buffer): void {
    this.#attempt?.data(chunk);
  }

  onResponseEnd(_controller: unknown, fields: ResponseHeaders): void {
    const [attempt, socket] = [this.#attempt, this.#socket!];
    const trailers = isEmpty(fields) ? undefined : fields;
    const uploading = this.#upload?.readableEnded === false || socket.writableLength > 0;
    if (attempt && uploading && !socket.destroyed) return this.#endEarly(attempt, trailers);
    // undici takes a reset for the close that ends a body with no length.
    const reset = this.#endsByClosing && socket.errored;
    this.#finish();
    if (reset) attempt?.error(reset);
    else attempt?.end(trailers);
  }

  onResponseError(_controller: unknown, error: Error): void {
    const attempt = this.#attempt;
    if (!attempt) return;
    if (error !== ABANDONED || this.#controller) this.#retired = true;
    this.#finish();
    attempt.error(named(error, this.#status > 0));
  }

  #finish(): void {
    this.#attempt = this.#controller = this.#upload = undefined;
    if (!this.#retired) return this.owner.release(this);
    // undici has not finished with its queue yet.
    queueMicrotask(() => void this.destroy());
  }

  /** undici would now drop the connection, with the rest of the body. That is the attempt's to decide. */
  #endEarly(attempt: RoutedAttempt, trailers: ResponseHeaders | undefined): void {
    const [socket, upload] = [this.#socket!, this.#upload];
    const destroy = socket.destroy.bind(socket);
    socket.destroy = (error) => (error?.name === 'InformationalError' ? socket : destroy(error));
    this.#retired = true;
    const closed = new Promise((resolve) => socket.once('close', resolve));
    void closed.then(() => this.#finish());
    const close = (): void => void socket.end(() => destroy());
    if (upload && !upload.readableEnded) upload.once('end', close);
    else close();
    attempt.control({ abort: () => destroy() });
    attempt.endEarly(closed, trailers);
  }

  #connect(done: buildConnector.Callback): void {
    const attempt = this.#attempt;
    if (!attempt || attempt.over) return queueMicrotask(() => void this.destroy());
    // undici would go on connecting for as long as each connection ends at once.
    const connecting = this.#connected
      ? Promise.reject(codedError('ECONNRESET', 'the server closed the connection at once'))
      : this.context.connector.connect(this.route, attempt.request.call.settings.connectTimeout);
    this.#connected = true;
    connecting
      .then(
        (socket) => done(null, this.#adopt(socket)),
        (error: Error) => done(error, null),
      )
      .catch((error: Error) => this.onResponseError(undefined, error));
  }

  #adopt(socket: Socket): Socket {
    this.#socket = socket;
    this.#filter = new ContinueFilter(socket);
    clearTimeout(this.#ageLimit);
    this.#ageLimit = limitAge(this.context.settings, () => {
      this.#retired = true;
      if (!this.#attempt) void this.destroy();
    });
    guardListeners(socket, (error) => {
      this.onResponseError(undefined, error);
      socket.destroy();
    });
    // undici takes a whole body for a cut one if it is paused at the last byte.
    return socket.on('end', () => this.#controller?.resume());
  }

  #abort(controller: Dispatcher.DispatchController): void {
    // undici is ending the request by itself, and asserts that it has not been aborted.
    if (this.#socket!.destroyed || this.#socket!.readableEnded) return;
    // It asserts the same if its parser goes on to the end of the message.
    controller.pause();
    controller.abort(ABANDONED);
  }
}

function isEmpty(fields: object): boolean {
  for (const _name in fields) return false;
  return true;
}

/** Gives the faults that undici's parser finds the codes that `node:http` has for them. */
function named(error: Error, afterHead: boolean): Error {
  if (error.message === 'bad upgrade') return switchedProtocols();
  if (error.name === 'ResponseContentLengthMismatchError' && !afterHead)
    return codedError('HPE_INVALID_HEADER_TOKEN', 'the headers cannot be read');
  if (error.name !== 'HTTPParserError') return error;
  if (error.message.includes('EOF')) return codedError('ECONNRESET', 'the answer was cut short');
  if (afterHead) return codedError('HPE_INVALID_CHUNK_SIZE', error.message);
  const notHttp = error.message.includes('Expected HTTP/');
  return codedError(notHttp ? 'HPE_INVALID_CONSTANT' : 'HPE_INVALID_HEADER_TOKEN', error.message);
}
