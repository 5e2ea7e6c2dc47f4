import { Injectable } from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import jwt from 'jsonwebtoken';
import { ExpirableToken, type ExpirableTokenProvider } from 'nestjs-coapi';

/** The consumer's own token. The client caches it, and asks again shortly before it expires. */
@Injectable()
export class ServiceTokenProvider implements ExpirableTokenProvider {
  constructor(private readonly config: ConfigService) {}

  getToken(): ExpirableToken {
    const token = jwt.sign({}, this.config.getOrThrow<string>('JWT_SECRET'), {
      subject: 'consumer',
      audience: 'todo-service',
      expiresIn: '5m',
    });
    return ExpirableToken.fromJwt(token);
  }
}
