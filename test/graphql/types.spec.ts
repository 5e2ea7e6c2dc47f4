import { join } from 'node:path';
import { root } from '../docs/examples.js';
import { errorsIn, strictProgram } from '../docs/strict-program.js';

const SOURCE = `
import type { TypedDocumentNode } from '@graphql-typed-document-node/core';
import { parse } from 'graphql';
import { remote } from 'nestjs-coapi';
import { GraphQlExchange } from 'nestjs-coapi/graphql';
import { grpcContract } from 'nestjs-coapi/grpc';
import type { MockTransport } from 'nestjs-coapi/testing';
import { Observable } from 'rxjs';
import { UserService } from '../grpc/users_pb.js';

type Data = { order: { total: number } | null };
declare const typed: TypedDocumentNode<Data, { id: string }>;

export abstract class Graph {
  @GraphQlExchange(typed) all(): Promise<Data> { return remote(); }
  @GraphQlExchange(typed, { select: 'order.total' }) total(): Observable<number | null> { return remote(); }
  @GraphQlExchange(typed, { select: 'order' }) items(): Promise<AsyncIterable<Data['order']>> { return remote(); }
  @GraphQlExchange(parse('{ a }'), { select: 'a' }) untyped(): Promise<Date> { return remote(); }
  // @ts-expect-error: it may be null
  @GraphQlExchange(typed, { select: 'order' }) sure(): Promise<{ total: number }> { return remote(); }
  // @ts-expect-error: it is all of data
  @GraphQlExchange(typed) wrong(): Promise<string> { return remote(); }
}

abstract class Users extends grpcContract(UserService, { methods: { getUser: { timeout: '1s' } } }) {}

export async function use(users: Users, mock: MockTransport): Promise<bigint> {
  for await (const { name } of users.sync(users.listUsers({ count: 1 }))) name.trim();
  (await users.importUsers([{ name: 'a' }], { retry: false })).count.toFixed();
  mock.on(Users, 'listUsers').stream([{ name: 'a' }]);
  mock.on(Users, 'getUser').reply({ name: 'a' });
  // @ts-expect-error: no such field
  await users.getUser({ id: 'a' });
  // @ts-expect-error: it takes a stream
  await users.importUsers({ name: 'a' });
  return (await users.getUser({ userId: 'a' })).cents;
}
`;

it('takes types from a TypedDocumentNode, and from a descriptor', () => {
  const path = join(root, 'test/graphql/program.ts');
  expect(errorsIn(strictProgram([path], new Map([[path, SOURCE]])), path)).toEqual([]);
}, 180_000);
