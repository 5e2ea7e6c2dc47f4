import type { IncomingMessage, Server } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { typeName } from '../../contract/contract.js';
import { FORM_TYPE, JSON_TYPE, mediaTypeOf } from '../../http/codec/media-type.js';
import { isBinary } from '../request/value-type.js';
import { covers, TEXT_TYPE, type Route } from '../routing/route.js';
import { isFastify } from './fastify.js';

interface Recording {
  readonly chunks: Buffer[];
  /** No route's `contentType` asks for it, so it serves only where the parsed copy cannot. */
  readonly spare: boolean;
  readonly record: (chunk: Buffer | string) => void;
}

const recordings = new WeakMap<IncomingMessage, Recording>();

/**
 * Keeps the bytes of bodies that the platform parses before any route sees them, when a route
 * needs them as they were sent: a parsed form no longer tells `,` from `%2C`.
 */
export function recordBodies(adapter: AbstractHttpAdapter, routes: readonly Route[]): void {
  const declared = new Set<string>();
  const spare = new Set<string>();
  // A platform may misread the charset of these.
  const textual = isFastify(adapter) ? [FORM_TYPE, TEXT_TYPE] : [FORM_TYPE];
  for (const { consumes, slots, codecs } of routes) {
    const type = mediaTypeOf(consumes);
    const body = slots.map(({ bindings }) => bindings[0]!).find(({ kind }) => kind === 'body');
    const verbatim = body && (isBinary(body.type) || typeName(body.type) === 'String');
    if (type === FORM_TYPE || (verbatim && [JSON_TYPE, TEXT_TYPE].includes(type))) {
      declared.add(type);
    }
    if (!body) continue;
    if (codecs.bigIntegers && codecs.bigIntegers !== 'number') spare.add(JSON_TYPE);
    for (const each of [JSON_TYPE, ...textual]) if (codecs.find(each, 'decode')) spare.add(each);
    for (const each of verbatim ? [JSON_TYPE, ...textual] : textual) {
      if (covers(consumes ?? '*/*', each)) spare.add(each);
    }
  }
  if (declared.size + spare.size === 0) return;
  // Any route may read a recording, and none must take one that stopped early for the whole body.
  const limit = routes.reduce((most, { maxBodySize }) => Math.max(most, maxBodySize), 0);

  (adapter.getHttpServer() as Server).prependListener('request', (request: IncomingMessage) => {
    const type = mediaTypeOf(request.headers['content-type']);
    if (!(declared.has(type) || spare.has(type)) || isEncoded(request)) return;
    const chunks: Buffer[] = [];
    let size = 0;
    const record = (chunk: Buffer | string): void => {
      if (size <= limit) chunks.push(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
      size += chunk.length;
    };
    recordings.set(request, { chunks, spare: !declared.has(type), record });
    // Unlike on(), this does not start the flow, so the platform still reads all of it.
    request.prependListener('data', record);
  });
}

/** The body as it was sent. One that is over every route's limit stops just after that limit. */
export function recordedBody(request: IncomingMessage, orSpare: boolean): Buffer | undefined {
  const recording = recordings.get(request);
  return recording && (orSpare || !recording.spare) ? Buffer.concat(recording.chunks) : undefined;
}

/** For a body that the platform has left unread, which may be a stream of any size. */
export function stopRecording(request: IncomingMessage): void {
  const recording = recordings.get(request);
  if (recording) request.removeListener('data', recording.record);
  recordings.delete(request);
}

export function isEncoded({ headers }: IncomingMessage): boolean {
  return !/^(identity)?$/i.test(headers['content-encoding'] ?? '');
}
