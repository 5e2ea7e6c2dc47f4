import assert from 'node:assert/strict';
import { Exclude, Expose } from 'class-transformer';
import { IsEmail } from 'class-validator';
import {
  CoApiDecodeError,
  createClient,
  PostExchange,
  remote,
  RequestBody,
  type Transport,
} from 'nestjs-coapi';

class User {
  @Expose({ name: 'e_mail' }) @IsEmail() email = 'ada@example.com';
  @Exclude() password?: string;
}

abstract class UserApi {
  @PostExchange('/users', { schema: User })
  create(@RequestBody() user: User): Promise<User> {
    return remote(user);
  }
}

/** The library must see the decorators of the app's own class-transformer and class-validator. */
export async function dtoJob(): Promise<void> {
  const sent: string[] = [];
  const transport: Transport = {
    async send({ body }) {
      sent.push(String(body));
      return { status: 200, headers: { 'content-type': 'application/json' }, body: body as Buffer };
    },
  };
  const api = createClient(UserApi, {
    name: 'users',
    baseUrl: 'http://users.invalid',
    transport,
    serialize: true,
  });
  assert.ok((await api.create(Object.assign(new User(), { password: 'secret' }))) instanceof User);
  assert.deepEqual(sent, ['{"e_mail":"ada@example.com"}']);
  await assert.rejects(api.create(Object.assign(new User(), { email: 'ada' })), CoApiDecodeError);
}
