import { Readable } from 'node:stream';
import { PostExchange, remote, RequestBody, RequestPart } from 'nestjs-coapi';
import { clientOf } from '../support/app.js';
import { startServer } from '../support/server.js';
import { connect, platforms } from './platforms.js';

class Api {
  @PostExchange('/body') body(@RequestBody() body: Readable): Promise<unknown> {
    return remote(body);
  }
  @PostExchange('/part') part(@RequestPart('file') file: Readable): Promise<unknown> {
    return remote(file);
  }
}

test.each(platforms)(
  'a Readable that %s forwards keeps its length, if it had one',
  async (platform) => {
    const server = await startServer();
    const upstream = clientOf(Api, { baseUrl: server.url });
    const { client } = await connect(platform, Api, (_name, [stream]) => upstream.body(stream));
    await client.body(Buffer.from('whole'));
    await client.part(Buffer.from('part'));
    await client.body(Readable.from(['un', 'known']));
    expect(server.requests.map(({ body, headers }) => [body, headers['content-length']])).toEqual([
      ['whole', '5'],
      ['part', '4'],
      ['unknown', undefined],
    ]);
  },
);
