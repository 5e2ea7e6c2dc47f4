// One instance of a service, which can be made ill. It counts what arrives.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { serve } from '../support/child.js';

const WORK = 10;
const posts = [];
let [fault, requests] = [undefined, 0];

const server = createServer((request, response) => {
  if (request.method === 'POST') posts.push(request.url);
  requests++;
  const answer = () => response.writeHead(200, { 'content-type': 'application/json' }).end('{}');
  request.resume();
  if (fault === 'error') response.writeHead(500).end();
  else setTimeout(answer, fault === 'tail' && requests % 20 === 0 ? 2000 : WORK);
});

serve({
  async start() {
    await once(server.listen(0, '127.0.0.1', 4096), 'listening');
    return `http://127.0.0.1:${server.address().port}`;
  },
  fall: (kind) => void (fault = kind),
  posts: () => posts,
});
