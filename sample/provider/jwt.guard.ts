import type { IncomingMessage } from 'node:http';
import {
  createParamDecorator,
  Injectable,
  UnauthorizedException,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import jwt from 'jsonwebtoken';

type Request = IncomingMessage & { caller?: string };

/** Admits a request whose bearer token is signed, unexpired, and meant for this service. */
@Injectable()
export class JwtGuard implements CanActivate {
  private readonly secret: string;

  constructor(config: ConfigService) {
    this.secret = config.getOrThrow('JWT_SECRET');
  }

  canActivate(context: ExecutionContext): boolean {
    const request = context.switchToHttp().getRequest<Request>();
    const token = /^Bearer (.+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '';
    try {
      const claims = jwt.verify(token, this.secret, {
        algorithms: ['HS256'],
        audience: 'todo-service',
      });
      request.caller = (claims as jwt.JwtPayload).sub;
    } catch (cause) {
      throw new UnauthorizedException('The token is missing or not valid.', { cause });
    }
    return request.caller !== undefined;
  }
}

/** The subject of the verified token. */
export const Caller = createParamDecorator(
  (_data: unknown, context: ExecutionContext) =>
    context.switchToHttp().getRequest<Request>().caller,
);
