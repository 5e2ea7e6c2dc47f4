import { strict as assert } from 'node:assert';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { NestFactory } from '@nestjs/core';
import {
  closeClient,
  createClient,
  ExchangeController,
  ExpirableToken,
  PostExchange,
  remote,
  RequestPart,
} from 'nestjs-coapi';

abstract class UploadApi {
  @PostExchange('/files')
  upload(@RequestPart('file') file: File): Promise<string> {
    return remote(file);
  }
}

@ExchangeController()
class UploadController extends UploadApi {
  override async upload(file: File): Promise<string> {
    return `${file.type}: ${await file.text()}`;
  }
}

const file = new File(['paid'], 'receipt.txt');

async function upload(settings: { baseUrl: string; proxy: string | false }): Promise<string> {
  const api = createClient(UploadApi, { ...settings, retry: false });
  return api.upload(file).finally(() => closeClient(api));
}

/** Uses the features whose packages are loaded on first use: JWTs, multipart bodies and tunnels. */
export async function onDemandJob(): Promise<void> {
  const part = (value: object): string => Buffer.from(JSON.stringify(value)).toString('base64url');
  const jwt = `${part({ alg: 'none' })}.${part({ exp: 5_000_000_000 })}.`;
  assert.equal(ExpirableToken.fromJwt(jwt).expireAt, 5_000_000_000_000);

  const root = { module: class UploadModule {}, controllers: [UploadController] };
  const provider = await NestFactory.create(root, { logger: ['error'] });
  await provider.listen(0, '127.0.0.1');
  const url = await provider.getUrl();
  const greetings: string[] = [];
  const proxy = createServer((socket) =>
    socket.once('data', (bytes) => (greetings.push(bytes.toString('latin1')), socket.end())),
  );
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  try {
    assert.equal(await upload({ baseUrl: url, proxy: false }), 'text/plain: paid');
    const { port } = proxy.address() as AddressInfo;
    const baseUrl = url.replace('http:', 'https:');
    for (const scheme of ['socks5', 'http'])
      await assert.rejects(upload({ baseUrl, proxy: `${scheme}://127.0.0.1:${port}` }));
    assert.deepEqual(
      greetings.map((text) => text[0]),
      ['\x05', 'C'],
    );
  } finally {
    proxy.close();
    await provider.close();
  }
}
