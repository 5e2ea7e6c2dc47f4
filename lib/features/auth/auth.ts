import type { FeatureContext } from '../../client/feature-context.js';
import { defineFeature, type Feature, type Step } from '../../client/feature.js';
import type { Fields } from '../../schema/schema.js';
import { Variants, type Variant, type VariantSettings } from '../variants.js';

/** The names that `auth.type` takes. Each auth type adds its own. */
export interface AuthTypes {}

/**
 * A client's credentials. Each auth type adds its fields. Layers and the environment merge field by
 * field, so each is optional here; what a `type` needs is checked at start-up.
 */
export interface AuthSettings {
  type?: keyof AuthTypes;
}

declare module '../../client/client-settings.js' {
  interface ClientSettings {
    /** `false` turns inherited auth off. */
    auth?: AuthSettings | false;
  }
}

/** One way of giving requests their credentials. */
export interface AuthType<
  F extends Fields = Fields,
  Required extends keyof F = keyof F,
> extends Variant<F, Required> {
  readonly kind: 'auth';
  /** Runs once for each client of this type. Its step runs for each attempt, but never on another origin. It may give none only after it has reported a problem. */
  create(
    settings: VariantSettings<F, NoInfer<Required>>,
    context: FeatureContext,
  ): Step<'attempt'> | undefined;
}

/** Declares an auth type, for the `features` of `forRoot` or of `createClient`'s tree. */
export function defineAuthType<F extends Fields, Required extends keyof F = never>(
  type: Omit<AuthType<F, Required>, 'kind'>,
): AuthType {
  return { ...type, kind: 'auth' } as AuthType;
}

/** Gives each attempt the credentials of the type that `auth.type` names. */
export function auth(types: readonly AuthType[]): Feature {
  const variants = new Variants(
    'auth',
    types,
    (chosen, owner) => `belongs to auth.type ${owner.type}, not to ${chosen.type}. Remove it.`,
  );
  return defineFeature({
    key: 'auth',
    schema: { ...variants.section, switchable: true },
    stage: 'attempt',
    create(context, given) {
      const [type, settings] = variants.pick(given!, context) ?? [];
      const step = type?.create(settings as never, context);
      return () =>
        step && ((request, next) => (request.crossOrigin ? next(request) : step(request, next)));
    },
  });
}
