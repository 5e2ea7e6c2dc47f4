import { reportInvalid } from '../errors/coapi-error.js';
import { authProblems, type FieldNamer } from '../features/auth/auth.js';
import { basicAuthorization, fixedHeader, fixedQuery } from '../features/auth/credentials.js';
import { ForwardTokenInterceptor } from '../features/auth/forward/forward.js';
import type { AuthSettings } from '../features/auth/oauth2/oauth2-settings.js';
import { oauth2Cache, providerCache, type AuthAssembly } from '../features/auth/oauth2/oauth2.js';
import { BearerTokenInterceptor } from '../features/auth/tokens/bearer-token-interceptor.js';
import { checkToken } from '../features/auth/tokens/expirable-token.js';
import { headerName } from '../http/headers.js';
import type { ExchangeInterceptor } from '../http/interceptor.js';
import type { ResolvedClientSettings } from '../settings/client-settings.js';
import { clientSettingName } from '../settings/setting-names.js';
import type { AssemblyContext } from './assembly-context.js';

/** The interceptor that `settings.auth` asks for, if any. Mistakes go to `context.report`. */
export function authInterceptors(
  name: string,
  settings: ResolvedClientSettings,
  context: AssemblyContext,
): ExchangeInterceptor[] {
  const { auth } = settings;
  if (!auth) return [];
  const nameOf: FieldNamer = (field) => clientSettingName(name, ['auth', field]);
  const problems = authProblems(auth, nameOf);
  for (const problem of problems) context.report(problem);
  if (problems.length > 0) return [];
  const checked = <T>(field: keyof AuthSettings, build: () => T): T | undefined =>
    reportInvalid(build, (reason) => context.report(`${nameOf(field)} is not valid: ${reason}`));
  const interceptor = interceptorOf({ auth, settings, context, nameOf, checked });
  return interceptor ? [interceptor] : [];
}

function interceptorOf(assembly: AuthAssembly): ExchangeInterceptor | undefined {
  const { auth, checked } = assembly;
  switch (auth.type!) {
    case 'bearer':
      if (auth.provider) return providerInterceptor(assembly);
      return checked('token', () =>
        fixedHeader('authorization', `Bearer ${checkToken(auth.token)}`),
      );
    case 'basic':
      return fixedHeader('authorization', basicAuthorization(auth.username!, auth.password!));
    case 'apiKey': {
      if (auth.query) return fixedQuery(auth.query, auth.value!);
      const header = checked('header', () => headerName(auth.header!));
      return header ? checked('value', () => fixedHeader(header, auth.value!)) : undefined;
    }
    case 'oauth2': {
      const cache = oauth2Cache(assembly);
      return cache && new BearerTokenInterceptor(cache);
    }
    case 'forward':
      return new ForwardTokenInterceptor();
  }
}

/** An injected provider exists only by the first request. */
function providerInterceptor(assembly: AuthAssembly): ExchangeInterceptor {
  const cache = providerCache(assembly);
  let bearer: BearerTokenInterceptor | undefined;
  return {
    intercept: (request, next) =>
      (bearer ??= new BearerTokenInterceptor(cache.value)).intercept(request, next),
  };
}
