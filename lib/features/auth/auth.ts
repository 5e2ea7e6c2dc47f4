import { AUTH_TYPES, type AuthSettings, type AuthType } from './oauth2/oauth2-settings.js';

type Field = keyof AuthSettings;

/** Gives the name of a field as a user sets it. */
export type FieldNamer = (field: Field) => string;

const FIELDS: Record<AuthType, readonly Field[]> = {
  bearer: ['token', 'provider', 'key', 'maxKeys'],
  basic: ['username', 'password'],
  apiKey: ['header', 'query', 'value'],
  oauth2: [
    ...(['issuer', 'tokenUrl', 'clientId', 'clientSecret', 'authMethod'] as const),
    ...(['privateKey', 'keyId', 'algorithm', 'assertionAudience'] as const),
    ...(['scope', 'audience', 'resource', 'grant', 'refreshToken', 'refreshTokenStore'] as const),
  ],
  forward: [],
};

/** A field that means nothing without another. */
const GOES_WITH: readonly (readonly [Field, Field])[] = [
  ['key', 'provider'],
  ['maxKeys', 'key'],
  ['keyId', 'privateKey'],
  ['algorithm', 'privateKey'],
  ['assertionAudience', 'privateKey'],
];

/** The missing, foreign and conflicting fields, one line each. */
export function authProblems(auth: AuthSettings, nameOf: FieldNamer): string[] {
  const { type } = auth;
  if (!type) return [`${nameOf('type')} is missing. Set one of ${AUTH_TYPES.join(', ')}.`];
  const check = new FieldCheck(auth, nameOf);
  const owner = `auth.type ${type}`;
  for (const other of AUTH_TYPES.filter((each) => each !== type)) {
    check.forbid(FIELDS[other], `belongs to auth.type ${other}, not to ${type}. Remove it.`);
  }
  for (const [field, partner] of GOES_WITH) {
    if (!FIELDS[type].includes(field) || check.has(partner)) continue;
    check.forbid([field], `goes with auth.${partner}. Set that too, or remove it.`);
  }
  if (type === 'bearer') check.needOne('token', 'provider', owner);
  if (type === 'basic') {
    check.need(['username'], owner);
    if (auth.password !== '') check.need(['password'], owner);
    if (auth.username?.includes(':')) check.forbid(['username'], 'cannot hold a colon.');
  }
  if (type === 'apiKey') {
    check.needOne('header', 'query', owner);
    check.need(['value'], owner);
  }
  if (type === 'oauth2') checkOAuth2(auth, check, owner);
  return check.problems;
}

function checkOAuth2(auth: AuthSettings, check: FieldCheck, owner: string): void {
  const { authMethod, grant } = auth;
  check.needOne('issuer', 'tokenUrl', owner);
  check.need(['clientId'], owner);
  if (auth.issuer?.includes('?')) check.forbid(['issuer'], 'cannot have a query. Remove it.');
  if (authMethod) {
    const proof = authMethod === 'private_key_jwt' ? 'privateKey' : 'clientSecret';
    const used = (field: Field): boolean => authMethod !== 'none' && field === proof;
    if (used(proof)) check.need([proof], `auth.authMethod ${authMethod}`);
    const unused = (['clientSecret', 'privateKey'] as const).filter((field) => !used(field));
    check.forbid(unused, `is not used by auth.authMethod ${authMethod}. Remove one of them.`);
  } else {
    check.needOne('clientSecret', 'privateKey', owner);
  }
  if (grant === 'refresh_token') {
    check.need(['refreshToken', 'refreshTokenStore'], 'auth.grant refresh_token');
  } else {
    check.forbid(['refreshToken', 'refreshTokenStore'], 'needs auth.grant refresh_token. Set it.');
  }
}

class FieldCheck {
  readonly problems: string[] = [];

  constructor(
    private readonly auth: AuthSettings,
    private readonly nameOf: FieldNamer,
  ) {}

  has(field: Field): boolean {
    return Boolean(this.auth[field]);
  }

  /** At least one of the fields. */
  need(fields: readonly Field[], owner: string): void {
    if (fields.some((field) => this.has(field))) return;
    this.problems.push(`${fields.map(this.nameOf).join(' or ')} is missing: ${owner} needs it.`);
  }

  /** Exactly one of the two. */
  needOne(first: Field, second: Field, owner: string): void {
    this.need([first, second], owner);
    if (!this.has(second)) return;
    this.forbid([first], `and ${this.nameOf(second)} are both set. Keep one.`);
  }

  forbid(fields: readonly Field[], reason: string): void {
    for (const field of fields) {
      if (this.has(field)) this.problems.push(`${this.nameOf(field)} ${reason}`);
    }
  }
}
