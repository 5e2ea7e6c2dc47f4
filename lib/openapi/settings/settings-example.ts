import { variableName } from '../../settings/setting-names.js';
import type { DocumentNode } from '../document/document-node.js';
import { kebabCase } from '../names.js';
import { documentServers, type Operation } from '../operations/operation-finder.js';
import type { SharedHeader } from '../operations/shared-headers.js';
import type { GenerateOptions } from '../options.js';
import { GenerateError, type Warnings } from '../problems.js';
import { comment, EnvWriter } from './env-writer.js';
import { writeAuth } from './security.js';

/** Words of a title that tell no API from another. */
const FILLER =
  /^(the|rest|restful|http|web|public|api|apis|openapi|swagger|specification|spec|reference|documentation|v?\d+)$/;

/** The env variables that the document's servers, credentials and common headers ask for. */
export function settingsExample(
  document: DocumentNode,
  operations: readonly Operation[],
  headers: readonly SharedHeader[],
  options: GenerateOptions,
  warnings: Warnings,
): string {
  const group = options.group ?? groupOf(document.get('info').get('title').prose() ?? '');
  const env = new EnvWriter(variableName(group));
  env.add(
    ...comment('Copy these lines to your env file, and fill in the empty values there.'),
    ...comment('They are for the contracts that are registered like this:'),
    `#   CoApiModule.forRoot({ apis: contracts.map((api) => ({ api, group: '${group}' })) })`,
  );
  const parts = [() => writeServers(document, env), () => writeAuth(document, operations, env)];
  for (const write of parts) {
    try {
      write();
    } catch (error) {
      // No code depends on these parts of the document.
      if (!(error instanceof GenerateError)) throw error;
      warnings.add(`env.example is not complete. ${error.message}`);
    }
  }
  for (const { name, value, description } of headers) {
    if (env.authHeaders.has(name.toLowerCase())) continue;
    const about = comment(`The header ${name}, unless a call gives it. ${description ?? ''}`);
    if (value === undefined) env.add(...about, env.entry('HEADERS', name));
    else
      env.add(
        ...about,
        ...comment(
          `Each method has a value of its own, such as ${value}, unless ${env.nameOf('HEADERS')} gives one.`,
        ),
      );
  }
  return env.text();
}

function groupOf(title: string): string {
  const words = title.split(/[\s_-]+/).map((word) => kebabCase(word).replace(/[^a-z\d]/g, ''));
  const telling = words.filter((word) => word && !FILLER.test(word)).slice(0, 3);
  return telling.join('-').replace(/^(?=\d)|^$/, 'api');
}

function writeServers(document: DocumentNode, env: EnvWriter): void {
  const servers = documentServers(document)
    .items()
    .filter((server) => server.has('url'));
  const urls = servers.map((server) => urlOf(server, document.source.url));
  const main = urls.findIndex((url) => url !== undefined);
  const lines = servers.flatMap((server, index) => {
    const url = urls[index];
    const variables = server
      .get('variables')
      .members()
      .map((variable) => {
        const choices = variable
          .get('enum')
          .items()
          .map((each) => each.text());
        return `{${variable.key}}: ${variable.get('description').prose() ?? ''} ${choices.join(', ')}`;
      });
    const template = server
      .get('url')
      .text()!
      .replace(/\/\/[^/]*@/, '//')
      .replace(/\?.*/s, '');
    const about = [
      server.get('description').prose() ?? server.get('name').prose(),
      url === undefined || variables.length > 0
        ? `The document gives the URL as ${template}`
        : undefined,
      ...variables,
    ];
    const setting = url === undefined ? [] : [env.setting('BASE_URL', url, index === main)];
    return [...about.flatMap((text) => comment(text)), ...setting];
  });
  if (main < 0)
    lines.push(
      ...comment('The whole URL that the paths are joined to.'),
      env.setting('BASE_URL', ''),
    );
  env.add(...lines);
}

/** A relative URL starts from the document's own, if that was downloaded. */
function urlOf(server: DocumentNode, base: URL): string | undefined {
  const variables = server.get('variables');
  const text = server
    .get('url')
    .text()!
    .replace(
      /\{([^{}]*)\}/g,
      (whole, name: string) => variables.get(name).get('default').text() ?? whole,
    );
  if (/[{}]/.test(text) || !URL.canParse(text, base.href)) return undefined;
  const url = new URL(
    text,
    text.startsWith('//') && base.protocol === 'file:' ? 'https://host' : base,
  );
  return /^https?:$/.test(url.protocol) ? url.origin + url.pathname.replace(/\/+$/, '') : undefined;
}
