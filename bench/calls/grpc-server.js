import grpc from '@grpc/grpc-js';
import { serve } from '../support/child.js';
import { loadDefinition } from './grpc.js';
import { SMALL } from './work.js';

async function listen() {
  const server = new grpc.Server();
  server.addService((await loadDefinition())['bench.Todos'], {
    find: (_call, callback) => callback(null, SMALL),
  });
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_error, bound) =>
      resolve(bound),
    ),
  );
  return `http://127.0.0.1:${port}`;
}

serve({ start: () => Promise.all([listen(), listen()]) });
