import { fileURLToPath } from 'node:url';

const PROTO = fileURLToPath(new URL('todos.proto', import.meta.url));
const LOADER = { defaults: true };
const TOKEN = 't'.repeat(300);

export const loadDefinition = async () =>
  (await import('@grpc/proto-loader')).loadSync(PROTO, LOADER);

async function metadata() {
  const { Metadata } = await import('@grpc/grpc-js');
  return Metadata.fromHttp2Headers({ authorization: `Bearer ${TOKEN}` });
}

/** The descriptor that protoc-gen-es would give for todos.proto. */
async function describeService() {
  const { create, createFileRegistry } = await import('@bufbuild/protobuf');
  const { FileDescriptorProtoSchema, FieldDescriptorProto_Type: Type } =
    await import('@bufbuild/protobuf/wkt');
  const field = (name, number, type, label = 1) => ({ name, jsonName: name, number, type, label });
  const id = field('id', 1, Type.INT32);
  const others = [
    field('title', 2, Type.STRING),
    field('done', 3, Type.BOOL),
    field('tags', 4, Type.STRING, 3),
  ];
  const find = {
    name: 'Find',
    inputType: '.bench.Key',
    outputType: '.bench.Todo',
    options: { idempotencyLevel: 1 },
  };
  const file = create(FileDescriptorProtoSchema, {
    name: 'todos.proto',
    package: 'bench',
    syntax: 'proto3',
    messageType: [
      { name: 'Key', field: [id] },
      { name: 'Todo', field: [id, ...others] },
    ],
    service: [{ name: 'Todos', method: [find] }],
  });
  return createFileRegistry(file, () => undefined).getService('bench.Todos');
}

/** This library has a token, two instances, retries and a deadline. The others have one server and fixed metadata. */
export const GRPC = {
  async 'nestjs-coapi/grpc'(instances) {
    const { createClient } = await import('nestjs-coapi');
    const { grpcContract } = await import('nestjs-coapi/grpc');
    const auth = { type: 'bearer', provider: { getToken: () => TOKEN } };
    const api = createClient(
      grpcContract(await describeService()),
      { serviceId: 'todos', auth, proxy: false },
      { services: { todos: { instances } } },
    );
    return { get: (id) => api.find({ id }) };
  },

  async '@grpc/grpc-js'([url]) {
    const { credentials, loadPackageDefinition } = await import('@grpc/grpc-js');
    const { Todos } = loadPackageDefinition(await loadDefinition()).bench;
    const [client, fixed] = [
      new Todos(new URL(url).host, credentials.createInsecure()),
      await metadata(),
    ];
    return {
      get: (id) =>
        new Promise((resolve, reject) =>
          client.find({ id }, fixed, (error, todo) => (error ? reject(error) : resolve(todo))),
        ),
    };
  },

  async ClientGrpc([url]) {
    const { ClientGrpcProxy } = await import('@nestjs/microservices');
    const { firstValueFrom } = await import('rxjs');
    const options = { url: new URL(url).host, package: 'bench', protoPath: PROTO, loader: LOADER };
    const [todos, fixed] = [new ClientGrpcProxy(options).getService('Todos'), await metadata()];
    return { get: (id) => firstValueFrom(todos.find({ id }, fixed)) };
  },
};
