// A provider process: node provider.fixture.js <port>. It reports the body of each POST to its
// parent before it answers, so that the record outlives a SIGKILL.
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

const [port] = process.argv.slice(2);
let hung = false;

const server = createServer(async (request, response) => {
  const body = await text(request).catch(() => undefined);
  if (body) await new Promise((resolve) => process.send({ body }, resolve));
  if (hung) return;
  response.setHeader('content-type', 'application/json');
  // The pause keeps requests in flight for the moment of the kill.
  setTimeout(() => response.end(String(process.pid)), 10);
});
server.listen(Number(port), '127.0.0.1', () => process.send({ port: server.address().port }));

process.on('message', () => (hung = true));
process.on('disconnect', () => process.exit());
setTimeout(() => process.exit(), 90_000);
