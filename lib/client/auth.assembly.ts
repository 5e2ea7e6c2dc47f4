import { authProblems, type FieldNamer } from '../auth/auth.checker.js';
import type { AuthSettings } from '../auth/auth.settings.js';
import { BearerTokenInterceptor } from '../auth/bearer-token.interceptor.js';
import { checkToken } from '../auth/expirable-token.js';
import {
  basicAuthorization,
  fixedHeader,
  fixedQuery,
} from '../auth/fixed-credential.interceptors.js';
import { ForwardTokenInterceptor } from '../auth/forward-token.interceptor.js';
import { reportInvalid } from '../errors/invalid-value.error.js';
import type { ExchangeInterceptor } from '../http/exchange-interceptor.js';
import { headerName } from '../http/headers.js';
import type { ResolvedClientSettings } from '../settings/client.settings.js';
import { clientSettingName } from '../settings/setting-names.js';
import type { AssemblyContext } from './assembly.context.js';
import { oauth2Cache, providerCache, type AuthAssembly } from './auth-tokens.assembly.js';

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
