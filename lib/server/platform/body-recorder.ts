import type { IncomingMessage, Server } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { mediaTypeOf, FORM_TYPE } from '../../http/codec/media-type.js';
import { isBinary, typeName } from '../request/value-type.js';
import type { Route } from '../routing/route.js';

const recordings = new WeakMap<IncomingMessage, Buffer[]>();

/**
 * Keeps the bytes of bodies that the platform parses before any route sees them, when a route
 * needs them as they were sent: a parsed form no longer tells `,` from `%2C`.
 */
export function recordBodies(adapter: AbstractHttpAdapter, routes: readonly Route[]): void {
  const limits = new Map<string, number>();
  for (const { consumes, slots, maxBodySize } of routes) {
    const type = mediaTypeOf(consumes);
    const verbatim = slots.some(({ bindings: [first] }) => {
      return (
        first!.kind === 'body' && (isBinary(first!.type) || typeName(first!.type) === 'String')
      );
    });
    if (type === FORM_TYPE || (verbatim && /^(application\/json|text\/plain)$/.test(type))) {
      limits.set(type, Math.max(maxBodySize, limits.get(type) ?? 0));
    }
  }
  if (limits.size === 0) return;

  (adapter.getHttpServer() as Server).prependListener('request', (request: IncomingMessage) => {
    const limit = limits.get(mediaTypeOf(request.headers['content-type']));
    if (limit === undefined || request.headers['content-encoding']) return;
    const chunks: Buffer[] = [];
    let size = 0;
    recordings.set(request, chunks);
    // Unlike on(), this does not start the flow, so the platform still reads all of it.
    request.prependListener('data', (chunk: Buffer | string) => {
      if (size <= limit) chunks.push(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
      size += chunk.length;
    });
  });
}

/** The body as it was sent. One that is over every route's limit stops just after that limit. */
export function recordedBody(request: IncomingMessage): Buffer | undefined {
  const chunks = recordings.get(request);
  return chunks && Buffer.concat(chunks);
}
