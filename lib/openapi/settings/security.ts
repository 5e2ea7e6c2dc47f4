import type { DocumentNode } from '../document/document-node.js';
import type { Operation } from '../operations/operation-finder.js';
import { comment, type EnvWriter } from './env-writer.js';

type Settings = [name: string, value: string][];

/** A security scheme as a client's settings. */
interface Scheme {
  readonly name: string;
  readonly about: string[];
  readonly settings: Settings;
  /** Where an API key goes. */
  readonly key?: { readonly place: string; readonly name: string };
}

/** Of equal choices, the one that needs the least set-up goes first. */
const EASIEST = ['bearer', 'apiKey', 'oauth2', 'basic'];
const BEARER: Settings = [
  ['AUTH_TYPE', 'bearer'],
  ['AUTH_TOKEN', ''],
];

/** The credentials that most operations ask for, and the other schemes as comments. */
export function writeAuth(
  document: DocumentNode,
  operations: readonly Operation[],
  env: EnvWriter,
): void {
  const declared =
    document.version === 2
      ? document.get('securityDefinitions')
      : document.get('components').get('securitySchemes');
  const choices = operations.flatMap(({ node }) =>
    (node.has('security') ? node : document).get('security').items(),
  );
  const asked = choices.flatMap((choice) => choice.members());
  const schemes = declared.entries().map((node) => {
    const scopes = asked.filter(({ key }) => key === node.key).flatMap((each) => each.items());
    return schemeOf(node.key, node.resolve(), [
      ...new Set(scopes.flatMap((scope) => scope.text() ?? [])),
    ]);
  });

  if (schemes.length === 0) {
    const example = BEARER.map(([name, value]) => env.setting(name, value, false));
    return env.add(
      ...comment('The document names no credentials. If the API takes a token:'),
      ...example,
    );
  }

  const uses = new Map<string, number>();
  for (const choice of choices) {
    const names = JSON.stringify(
      choice
        .members()
        .map(({ key }) => key)
        .sort(),
    );
    uses.set(names, (uses.get(names) ?? 0) + 1);
  }
  const ease = ({ settings }: Scheme): number => {
    const index = EASIEST.indexOf(settings[0]?.[1] ?? '');
    return index < 0 ? EASIEST.length : index;
  };
  // The one that is no API key goes first, since only it needs the `auth` setting.
  const together = (names: string[]): Scheme[] =>
    schemes
      .filter(({ name }) => names.includes(name))
      .sort((a, b) => Number(!!a.key) - Number(!!b.key));
  const candidates = [
    ...[...uses].map(([names, count]) => ({
      used: together(JSON.parse(names) as string[]),
      count,
    })),
    ...schemes.map((scheme) => ({ used: [scheme], count: 0 })),
  ].filter(({ used }) => used.length > 0);
  const [{ used = [] } = {}] = candidates.sort(
    (a, b) => b.count - a.count || ease(a.used[0]!) - ease(b.used[0]!),
  );

  const setsAuth = ({ settings }: Scheme): boolean => settings[0]?.[0] === 'AUTH_TYPE';
  const owner = used.find(setsAuth);
  const linesOf = ({ settings }: Scheme, isActive: boolean): string[] =>
    settings.map(([name, value]) => env.setting(name, value, isActive));
  for (const scheme of used) {
    const { name, about, key } = scheme;
    if (key?.place === 'header') env.authHeaders.add(key.name.toLowerCase());
    const head = [...comment(`Credentials: ${name}.`), ...about];
    if (!key || scheme === owner)
      env.add(...head, ...linesOf(scheme, scheme === owner || !setsAuth(scheme)));
    else if (key.place === 'cookie')
      env.add(...head, env.entry('HEADERS', 'Cookie', key.name, `${key.name}=`));
    else env.add(...head, env.entry(key.place === 'query' ? 'QUERY' : 'HEADERS', key.name));
  }
  for (const scheme of schemes.filter((each) => !used.includes(each))) {
    env.add(
      ...comment(`Other credentials, in place of those above: ${scheme.name}.`),
      ...scheme.about,
      ...(scheme.key?.place === 'cookie' ? comment(`Add it to ${env.nameOf('HEADERS')}.`) : []),
      ...linesOf(scheme, false),
    );
  }
}

function schemeOf(name: string, node: DocumentNode, scopes: string[]): Scheme {
  const about = comment(node.get('description').prose());
  const note = (text: string): string[] => [...about, ...comment(text)];
  const type = node.get('type').text();
  const kind = (type === 'http' ? node.get('scheme').text() : type)?.toLowerCase();
  switch (kind) {
    case 'bearer':
      return { name, about, settings: BEARER };
    case 'basic':
      return {
        name,
        about: note(
          "If the API takes a key as the user name and no password, write auth: { password: '' } in code.",
        ),
        settings: [
          ['AUTH_TYPE', 'basic'],
          ['AUTH_USERNAME', ''],
          ['AUTH_PASSWORD', ''],
        ],
      };
    case 'apikey': {
      const key = { place: node.get('in').text() ?? 'header', name: node.get('name').text() ?? '' };
      if (/[$\\]/.test(key.name) || !key.name)
        return { name, about: note(`A key called ${key.name}.`), settings: [] };
      if (key.place === 'cookie')
        return {
          name,
          key,
          about: note(`The cookie ${key.name}, in the Cookie header.`),
          settings: [],
        };
      const isWhole = key.name.toLowerCase() === 'authorization';
      return {
        name,
        key,
        about: isWhole
          ? note('The value is the whole header, with any word such as Bearer before the key.')
          : about,
        settings: [
          ['AUTH_TYPE', 'apiKey'],
          [key.place === 'query' ? 'AUTH_QUERY' : 'AUTH_HEADER', key.name],
          ['AUTH_VALUE', ''],
        ],
      };
    }
    case 'oauth2':
    case 'openidconnect': {
      const { hint, settings } = oauthOf(node, scopes);
      return { name, about: note(hint), settings };
    }
    case 'mutualtls':
      return {
        name,
        about: note('A certificate and its key, as PEM or paths.'),
        settings: [
          ['TLS_CERT', ''],
          ['TLS_KEY', ''],
        ],
      };
    default:
      return {
        name,
        about: note(`No auth type is built in for ${kind ?? 'it'}. Write an interceptor.`),
        settings: [],
      };
  }
}

function oauthOf(node: DocumentNode, scopes: string[]): { hint: string; settings: Settings } {
  const flowOf = (name: string, old: string): DocumentNode | undefined =>
    [node.get('flows').get(name), ...(node.get('flow').value === old ? [node] : [])].find(
      ({ exists }) => exists,
    );
  const own = flowOf('clientCredentials', 'application');
  const delegated = flowOf('authorizationCode', 'accessCode') ?? flowOf('deviceAuthorization', '-');
  const tokenUrl = own
    ? own.get('tokenUrl').text()
    : (delegated?.get('refreshUrl').text() ?? delegated?.get('tokenUrl').text());
  const metadata = node.get('openIdConnectUrl').text();
  if (!tokenUrl && !metadata)
    return {
      hint: 'An access token, which this kind of OAuth2 gives only to a user.',
      settings: BEARER,
    };

  const given = (tokenUrl ?? metadata!).replace(/\/\/[^/]*@/, '//');
  const isWhole = /^https?:\/\/[^{}]*$/i.test(given);
  const issuer = /^(.*)\/\.well-known\/openid-configuration\/?$/.exec(given)?.[1];
  const server = (isWhole && (tokenUrl ? given : issuer)) || '';
  const client: Settings = [
    ['AUTH_TYPE', 'oauth2'],
    [tokenUrl ? 'AUTH_TOKEN_URL' : 'AUTH_ISSUER', server],
    ['AUTH_CLIENT_ID', ''],
    ['AUTH_CLIENT_SECRET', ''],
  ];
  const where = server
    ? ''
    : `The document gives the server as ${given}. Write its whole URL here. `;
  if (tokenUrl && !own) {
    const hint = `${where}The refresh token comes from a user's consent.`;
    return {
      hint,
      settings: [...client, ['AUTH_GRANT', 'refresh_token'], ['AUTH_REFRESH_TOKEN', '']],
    };
  }
  if (scopes.length === 0) return { hint: where, settings: client };
  return {
    hint: `${where}Keep only the scopes that you need.`,
    settings: [...client, ['AUTH_SCOPE', scopes.sort().join(',')]],
  };
}
