import { Readable } from 'node:stream';
import { CoApiArgumentError } from '../errors/argument.error.js';
import { InvalidValueError } from '../errors/invalid-value.error.js';
import type { Call } from '../http/call.js';
import { ClientRequest } from '../http/client-request.js';
import type { ClientResponse } from '../http/client-response.js';
import { encodeBody, type Encoded } from '../http/codec/body.encoder.js';
import type { Codecs } from '../http/codec/codec.js';
import type { ExchangeHandler } from '../http/exchange-interceptor.js';
import { completeHeaders, completeUrl, type RequestDefaults } from './request/request.defaults.js';
import type { RequestDraft } from './request/request.draft.js';

/** What lies under a client's Axios instance: its defaults, the codec, and the interceptor chain. */
export class Pipeline {
  constructor(
    /** Replaced when the configuration changes. */
    public defaults: RequestDefaults,
    readonly codecs: Codecs,
    private readonly chain: ExchangeHandler,
  ) {}

  /** May throw at once, for a request that cannot be sent. */
  send(call: Call, draft: RequestDraft): Promise<ClientResponse> {
    const { version } = call.settings;
    let url = draft.path;
    const refuse = (error: unknown, subject = 'the body: '): never => {
      if (!(error instanceof InvalidValueError)) throw error;
      throw new CoApiArgumentError(subject + error.message, {
        ...call.describe(),
        method: draft.method,
        url,
      });
    };
    let subject = '';
    try {
      const [baseUrl, path] = completeUrl(draft, this.defaults, version);
      url = baseUrl + path;
      const headers = completeHeaders(draft, this.defaults, version);
      const start = (encoded?: Encoded): Promise<ClientResponse> => {
        if (encoded) headers['content-type'] = encoded.contentType;
        if (encoded?.length !== undefined) headers['content-length'] ??= String(encoded.length);
        const { method, attributes, crossOrigin } = draft;
        return this.#enter(
          new ClientRequest(
            call,
            method,
            baseUrl,
            path,
            headers,
            encoded?.body,
            attributes,
            crossOrigin,
          ),
        );
      };
      if (draft.body === undefined || draft.body === null) return start(checkLength(call, headers));
      subject = 'the body: ';
      const encoded = encodeBody(draft.body, headers['content-type'], this.codecs, call);
      if (!('then' in encoded)) return start(checkLength(call, headers, encoded));
      return encoded.then((ready) => checkLength(call, headers, ready)).then(start, refuse);
    } catch (error) {
      return refuse(error, subject);
    }
  }

  #enter(request: ClientRequest): Promise<ClientResponse> {
    const { call, body } = request;
    call.request = request;
    if (!(body instanceof Readable)) return this.chain(request);
    // A stream that was never sent would keep its file open.
    call.addListener(() => body.destroy());
    return this.chain(request).catch((error: unknown) => {
      body.destroy();
      throw error;
    });
  }
}

/** Gives the body back if its size is allowed. A stream's is checked while it is sent. */
function checkLength(
  call: Call,
  headers: Record<string, string>,
  encoded?: Encoded,
): Encoded | undefined {
  const body = encoded?.body;
  const declared = headers['content-length'];
  const limit = call.nodeOptions?.maxBodyLength;
  if ((declared === undefined && limit === undefined) || body instanceof Readable) return encoded;
  const size = body instanceof Blob ? body.size : (body?.length ?? 0);
  if (declared !== undefined && declared !== String(size)) {
    throw new InvalidValueError(
      `it has ${size} bytes, which is not its Content-Length. Leave that header out.`,
    );
  }
  if (size > (limit ?? Infinity))
    throw new InvalidValueError(`it is larger than the maxBodyLength of ${limit} bytes.`);
  return encoded;
}
