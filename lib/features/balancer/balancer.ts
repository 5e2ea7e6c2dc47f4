import { CoApiUnavailableError } from '../../errors/call-errors.js';
import type { CallRouting } from '../../http/call.js';
import type { ClientRequest } from '../../http/client-request.js';
import type {
  ClientResponse,
  ExchangeHandler,
  ExchangeInterceptor,
} from '../../http/interceptor.js';
import type { BalancedService, ServiceLookup } from './balanced-service.js';
import type { Member } from './instance-pool.js';
import { outcomeOfError, outcomeOfStatus } from './outcome.js';
import type { ResolvedInstance } from './service-instance.js';

const SCHEME = 'lb://';

/** Sends each attempt of an `lb://` request to an instance, and learns from how it ends. */
export class LoadBalancerInterceptor implements ExchangeInterceptor {
  constructor(private readonly serviceOf: ServiceLookup) {}

  intercept(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse> {
    const { baseUrl } = request;
    if (!baseUrl.startsWith(SCHEME)) return next(request);
    const slash = baseUrl.indexOf('/', SCHEME.length);
    const idEnd = slash < 0 ? baseUrl.length : slash;
    const basePath = baseUrl.slice(idEnd);
    try {
      const service = this.serviceOf(baseUrl.slice(SCHEME.length, idEnd));
      service.start();
      if (!service.empty) return send(service, basePath, request, next);
      return service.fill().then(() => {
        request.call.throwIfAborted();
        if (!service.empty) return send(service, basePath, request, next);
        throw new CoApiUnavailableError(service.emptiness, request.call.describe(request));
      });
    } catch (error) {
      return Promise.reject(error);
    }
  }
}

function send(
  service: BalancedService,
  basePath: string,
  request: ClientRequest,
  next: ExchangeHandler,
): Promise<ClientResponse> {
  const { call } = request;
  const member = service.selector.choose(request);
  const addressed = request.with({
    baseUrl: member.instance.url + basePath,
    headers: headersFor(service, member.instance, request),
  });
  call.routing?.tried.push(member);
  const routing = (call.routing ??= {
    tried: [member],
    untried: false,
    ejected: false,
    stay: false,
  });

  const attempt = service.begin(member, call.operation);
  return next(addressed).then(
    (response) => {
      const outcome = outcomeOfStatus(response.status, call);
      service.end(attempt, outcome, response.status);
      if (outcome !== 'success') noteFailure(routing, service, member);
      // The replay with a new token is no retry: it has no reason to leave the instance.
      routing.stay = response.status === 401;
      return response;
    },
    (error: unknown) => {
      service.end(attempt, outcomeOfError(error, request));
      noteFailure(routing, service, member);
      throw error;
    },
  );
}

function noteFailure(routing: CallRouting, { pool }: BalancedService, member: Member): void {
  routing.untried = pool.available.some((each) => !routing.tried.includes(each));
  routing.ejected = member.standing !== 'in' || !member.healthy;
}

function headersFor(
  service: BalancedService,
  instance: ResolvedInstance,
  { headers }: ClientRequest,
): Record<string, string> | undefined {
  const { sticky } = service.selector;
  let added: Record<string, string> | undefined;
  if (service.options.xForwarded) {
    const scheme = instance.url.startsWith('https:') ? 'https' : 'http';
    added = {
      'x-forwarded-host': headers['x-forwarded-host'] ?? service.id,
      'x-forwarded-proto': headers['x-forwarded-proto'] ?? scheme,
    };
  }
  if (sticky?.addsCookie) (added ??= {}).cookie = sticky.write(headers.cookie, instance.id);
  return added;
}
