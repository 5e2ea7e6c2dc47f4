import nock from 'nock';
import { clientOf } from '../support/app.js';
import { startServer } from '../support/server.js';
import { ShopApi } from './shop.api.js';

afterEach(() => nock.cleanAll());
afterAll(() => nock.restore());

describe('nock', () => {
  it('gets the calls and token requests once the environment names the node transport', async () => {
    const server = await startServer();
    process.env.COAPI_DEFAULTS_TRANSPORT = 'node';
    nock(server.url).post('/token').reply(200, { access_token: 't', expires_in: 60 });
    nock(server.url, { reqheaders: { authorization: 'Bearer t' } })
      .post('/orders', { id: 1 })
      .reply(201, { id: 2 });
    const tokenUrl = `${server.url}/token`;
    const auth = { type: 'oauth2', tokenUrl, clientId: 'shop', clientSecret: 'secret' };
    const shop = clientOf(ShopApi, { baseUrl: server.url, auth });
    expect(await shop.create({ id: 1 })).toEqual({ id: 2 });
    expect(server.requests).toEqual([]);
  });

  it('does not see the default transport', async () => {
    const server = await startServer();
    nock(server.url).get('/orders/1').reply(200, { id: 1 });
    expect(await clientOf(ShopApi, { baseUrl: server.url }).find(1)).toEqual({ ok: true });
  });
});
