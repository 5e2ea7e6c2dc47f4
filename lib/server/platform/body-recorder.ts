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
  const types = new Set<string>();
  for (const { consumes, slots } of routes) {
    const type = mediaTypeOf(consumes);
    const verbatim = slots.some(({ bindings: [first] }) => {
      return (
        first!.kind === 'body' && (isBinary(first!.type) || typeName(first!.type) === 'String')
      );
    });
    if (type === FORM_TYPE || (verbatim && /^(application\/json|text\/plain)$/.test(type))) {
      types.add(type);
    }
  }
  if (types.size === 0) return;
  // Any route may read a recording, and none must take one that stopped early for the whole body.
  const limit = routes.reduce((most, { maxBodySize }) => Math.max(most, maxBodySize), 0);

  (adapter.getHttpServer() as Server).prependListener('request', (request: IncomingMessage) => {
    const type = mediaTypeOf(request.headers['content-type']);
    if (!types.has(type) || request.headers['content-encoding']) return;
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
