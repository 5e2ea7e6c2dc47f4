import { GetExchange, remote, RequestHeader } from 'nestjs-coapi';
import { connect, platforms } from './platforms.js';

class Api {
  @GetExchange() get(@RequestHeader('If-Modified-Since') since: Date): Promise<void> {
    return remote(since);
  }
}

test.each(platforms)('an HTTP date is read as a Date on %s', async (platform) => {
  const { client, received } = await connect(platform, Api);
  const since = new Date('1994-11-06T08:49:37Z');
  expect(await received('get', since)).toEqual([since]);
  await expect(client.get('Wed, 30 Feb 1994 08:49:37 GMT')).rejects.toMatchObject({ status: 400 });
});
