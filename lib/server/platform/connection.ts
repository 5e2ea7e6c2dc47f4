import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/** How long a sender that has been answered may go on with its body. */
const LINGER = 5000;

/** A sender may queue any number of requests on one connection, so they share one listener. */
const watchers = new WeakMap<Socket, Set<() => void>>();

/**
 * Calls `listener` when the request's connection has closed, and gives a function that stops the
 * watch. Node tells neither a response that waits its turn, nor a request that has been answered.
 */
export function onDisconnect({ socket }: IncomingMessage, listener: () => void): () => void {
  if (socket?.destroyed) listener();
  // A serverless adapter has only the likeness of a socket.
  if (typeof socket?.once !== 'function' || socket.destroyed) return () => {};
  const listeners = watchers.get(socket) ?? new Set();
  if (!watchers.has(socket)) {
    watchers.set(socket, listeners);
    socket.once('close', () => listeners.forEach((each) => each()));
  }
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

/**
 * After `Connection: close`, Node drops the connection as soon as the answer is out. That resets a
 * sender whose body is still on its way, and loses the answer. So close in stages (RFC 9112, 9.6).
 */
export function closeInStages(incoming: IncomingMessage, outgoing: ServerResponse): void {
  const { socket } = incoming;
  if (outgoing.shouldKeepAlive !== false || !socket?.destroySoon) return;
  const close = socket.destroySoon.bind(socket);
  socket.destroySoon = (): void => {
    if (incoming.complete || socket.destroyed) return close();
    const timer = setTimeout(() => socket.destroy(), LINGER).unref();
    socket.once('close', () => clearTimeout(timer)).end();
  };
}
