import { once } from 'node:events';
import { createSecureServer, createServer } from 'node:http2';
import { ConnectError } from '@connectrpc/connect';
import { setTrailerStatus } from '@connectrpc/connect/protocol-grpc';
import { connectNodeAdapter } from '@connectrpc/connect-node';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { jest } from '@jest/globals';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GrpcMethod, GrpcStreamCall, RpcException, Transport } from '@nestjs/microservices';
import { from } from 'rxjs';
import { onCleanup } from '../support/cleanup.js';
import { deadUrl } from '../support/server.js';
import { SummarySchema, UserService } from './users_pb.js';

export const PROTO = 'test/grpc/users.proto';
const LOADER = { longs: String, defaults: true };
const { service } = grpc.loadPackageDefinition(loadSync(PROTO, LOADER)).shop.UserService;

export const failure = (code, message = 'no') =>
  new ConnectError(message, code, { 'x-why': 'because' }, [
    { desc: SummarySchema, value: { count: 7 } },
  ]);

// Every server runs these methods, or those that a test gives in their place. The second argument
// is `{ headers, timeLeft, cancelled }`.
const METHODS = {
  getUser: ({ userId }) => ({ name: userId, cents: 2n ** 60n }),
  createUser: ({ name, cents }) => ({ name, cents }),
  async *listUsers({ count, size }) {
    for (let at = 0; at < count; at++) yield { name: `${at}`.padEnd(size) };
  },
  async importUsers(users) {
    let count = 0;
    for await (const user of users) count += user.name ? 1 : 0;
    return { count };
  },
  async *sync(users) {
    for await (const { name } of users) yield { name: name.toUpperCase() };
  },
};

/** The handlers that grpc-js takes. */
function handlersOf(own) {
  const methods = { ...METHODS, ...own };
  const plain = (message) => ({ ...message, cents: String(message.cents ?? 0) });
  const statusOf = (error) => {
    const metadata = new grpc.Metadata();
    for (const [name, value] of setTrailerStatus(new Headers(), ConnectError.from(error))) {
      if (name.endsWith('-bin')) metadata.set(name, Buffer.from(value, 'base64'));
      else if (!name.startsWith('grpc-')) metadata.set(name, value);
    }
    return { code: error.code, details: error.rawMessage, metadata };
  };
  const trailers = grpc.Metadata.fromHttp2Headers({ 'x-cost': '3' });
  const handler = (name) => async (call, callback) => {
    const context = {
      headers: call.metadata.getMap(),
      timeLeft: call.getDeadline() - Date.now(),
      cancelled: once(call, 'cancelled').catch(() => {}),
    };
    try {
      const input = call.request ?? call.iterator({ destroyOnReturn: false });
      const result = await methods[name](input, context);
      if (callback) return callback(null, plain(result), trailers);
      for await (const message of result)
        if (!call.write(plain(message))) await once(call, 'drain');
      call.end(trailers);
    } catch (error) {
      if (callback) callback(statusOf(error));
      else if (!call.destroyed) call.emit('error', statusOf(error));
    }
  };
  return Object.fromEntries(Object.keys(METHODS).map((name) => [name, handler(name)]));
}

const credentialsOf = (tls) =>
  tls
    ? grpc.ServerCredentials.createSsl(null, [
        { private_key: Buffer.from(tls.key), cert_chain: Buffer.from(tls.cert) },
      ])
    : grpc.ServerCredentials.createInsecure();
const urlOf = (port, tls) => `${tls ? 'https' : 'http'}://127.0.0.1:${port}`;

/** Each takes `(methods, { tls, maxBytes, gzip })`, and gives `{ url }`. */
export async function startGrpcJs(methods?, { tls, maxBytes = -1, gzip } = {} as any) {
  const server = new grpc.Server({
    'grpc.max_receive_message_length': maxBytes,
    'grpc.default_compression_algorithm': gzip ? 2 : 0,
  });
  server.addService(service, handlersOf(methods));
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', credentialsOf(tls), (_error, bound) => resolve(bound)),
  );
  onCleanup(() => server.forceShutdown());
  return { url: urlOf(port, tls), kill: () => server.forceShutdown() };
}

export async function startNest(methods?, { tls, maxBytes = -1 } = {} as any) {
  const handlers = handlersOf(methods);
  const unary = (name, call) =>
    new Promise((resolve) => handlers[name](call, (error, result) => resolve({ error, result })));
  const answer = async (name, call) => {
    const { error, result } = (await unary(name, call)) as any;
    if (error) throw new RpcException(error);
    return result;
  };

  @Controller()
  class Users {
    @GrpcMethod('UserService')
    getUser(_request, _metadata, call) {
      return answer('getUser', call);
    }

    @GrpcMethod('UserService')
    createUser(_request, _metadata, call) {
      return answer('createUser', call);
    }

    @GrpcMethod('UserService')
    listUsers(request) {
      return from(METHODS.listUsers(request));
    }

    @GrpcStreamCall('UserService')
    importUsers(call, callback) {
      void handlers.importUsers(call, callback);
    }

    @GrpcStreamCall('UserService')
    sync(call) {
      void handlers.sync(call, undefined);
    }
  }

  @Module({ controllers: [Users] })
  class Root {}

  const { host, port } = new URL(await deadUrl());
  const app = await NestFactory.createMicroservice(Root, {
    logger: false,
    transport: Transport.GRPC,
    options: {
      ...{ url: host, package: 'shop', protoPath: PROTO, loader: LOADER },
      credentials: credentialsOf(tls),
      maxReceiveMessageLength: maxBytes,
    },
  });
  await app.listen();
  onCleanup(() => app.close());
  return { url: urlOf(port, tls) };
}

export async function startConnect(own?, { tls, maxBytes, create } = {} as any) {
  const methods = Object.entries({ ...METHODS, ...own }).map(([name, method]: any) => [
    name,
    (input, context) => {
      context.responseHeader.set('x-server', 'connect');
      context.responseTrailer.set('x-cost', '3');
      return method(input, {
        headers: Object.fromEntries(context.requestHeader),
        timeLeft: context.timeoutMs() ?? Infinity,
        cancelled: once(context.signal, 'abort'),
      });
    },
  ]);
  // It prints each call that is cancelled while it writes.
  const printing = jest.spyOn(console, 'error').mockImplementation(() => {});
  onCleanup(() => printing.mockRestore());
  const handler = connectNodeAdapter({
    routes: (router) => router.service(UserService, Object.fromEntries(methods)),
    readMaxBytes: maxBytes,
  });
  const server =
    create?.(handler) ?? (tls ? createSecureServer(tls, handler) : createServer(handler));
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const kill = () => (server.close(), sockets.forEach((socket) => socket.destroy()));
  onCleanup(kill);
  return { url: urlOf(server.address().port, tls), kill };
}
