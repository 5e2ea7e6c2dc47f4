import type { DocumentNode } from '../document/document-node.js';
import { itemsOf, kindsOf, propertiesOf, variantsOf } from '../types/schema-queries.js';
import { named, STRING, UNDEFINED, union, UNKNOWN, VOID, type Type } from '../types/type.js';
import { isStructured, mediaOf, type Media } from './media.js';
import type { Operation } from './operation-finder.js';
import type { TranslationContext } from './translation-context.js';

const EVENT_FIELDS = ['event', 'type', 'id', 'data', 'retry'];

/** One way to read an operation's answer. */
export interface ResultShape {
  /** Of the body, or of each item of a stream. */
  readonly type: Type;
  readonly isStream?: boolean;
  readonly accept?: string;
  readonly responseType?: string;
}

export interface Responses {
  /** An operation that answers either at once or with a stream has a shape for each. */
  readonly shapes: readonly ResultShape[];
  /** The names of the headers that a successful response declares. */
  readonly headers: readonly string[];
  /** Each error status, with the type of its body where that has a name. */
  readonly failures: readonly string[];
}

export function translateResponses(operation: Operation, context: TranslationContext): Responses {
  const all = operation.node
    .get('responses')
    .members()
    .filter(({ key }) => !key.startsWith('x-'));
  const odd = all.find(({ key }) => !/^([1-5](\d\d|XX)|default)$/i.test(key));
  odd?.fail('is no status. Use a code such as 200, a range such as 2XX, or default.');
  const explicit = all.filter(({ key }) => key.startsWith('2'));
  const isFallback = ({ key }: DocumentNode): boolean =>
    key === 'default' && !all.some((each) => each.key.startsWith('3'));
  const successes = explicit.length > 0 ? explicit : all.filter(isFallback);
  const headers = successes.flatMap((each) => each.resolve().get('headers').members());
  return {
    shapes: operation.verb === 'head' ? [{ type: VOID }] : shapesOf(successes, context),
    headers: [...new Set(headers.map(({ key }) => key))],
    failures: all
      .filter((each) => !successes.includes(each) && /^[45d]/.test(each.key))
      .map((each) => describeFailure(each, context)),
  };
}

function shapesOf(successes: DocumentNode[], context: TranslationContext): ResultShape[] {
  const { warnings } = context;
  const offers = successes.map((response) => mediaOf(response.resolve(), warnings));
  const isStream = ({ kind }: Media): boolean => kind === 'events' || kind === 'lines';
  const stream = offers.flat().find(isStream);
  const bodies = offers.flatMap((media) => media.find((each) => !isStream(each)) ?? []);
  const unused = offers
    .flat()
    .filter(({ name }) => ![stream, ...bodies].some((used) => used?.name === name));
  // Other kinds of bytes, such as a PNG beside a JPEG, are read in the same way.
  const alike = unused.filter(
    ({ kind }) => kind === 'bytes' && bodies.every((each) => each.kind === kind),
  );
  const others = new Set(unused.filter((each) => !alike.includes(each)).map(({ name }) => name));
  if (others.size > 0)
    warnings.add(`the response is never asked for as ${[...others].join(', ')}.`);

  const shapes: ResultShape[] = [];
  if (bodies.length > 0) {
    const mayBeEmpty = offers.some((media) => media.length === 0);
    shapes.push(readBody([...bodies, ...(stream ? [] : alike)], mayBeEmpty, context));
  }
  if (stream) shapes.push(readStream(stream, context));
  if (shapes.length > 0) return shapes;
  // Other statuses often have a body that the document does not describe.
  const isEmpty = successes.length > 0 && successes.every(({ key }) => /^20[45]$/.test(key));
  return [{ type: isEmpty ? VOID : UNKNOWN }];
}

function readBody(bodies: Media[], mayBeEmpty: boolean, context: TranslationContext): ResultShape {
  const formOf = ({ kind }: Media): string =>
    kind === 'json' ? 'auto' : kind === 'text' || kind === 'form' ? 'text' : 'bytes';
  const typeOf = (media: Media): Type => {
    if (media.kind === 'json') return context.models.response.translate(media.schema);
    if (isStructured(media.schema)) {
      context.warnings.add(`the response is ${media.name}, which the caller has to decode.`);
    }
    return formOf(media) === 'text' ? STRING : named('Buffer');
  };
  const forms = [...new Set(bodies.map(formOf))];
  const type = context.hoist(union(bodies.map(typeOf)), 'Response');
  const accept = [...new Set(bodies.map(({ name }) => name))].join(', ');
  return {
    type: mayBeEmpty ? union([type, UNDEFINED]) : type,
    accept: accept === '*/*' ? undefined : accept,
    responseType: forms.length === 1 && forms[0] !== 'auto' ? forms[0] : undefined,
  };
}

function readStream({ kind, name, schema }: Media, context: TranslationContext): ResultShape {
  const item = itemsOf(schema) ?? schema;
  const shared = { isStream: true, accept: name };
  if (kind === 'events' && (!isStructured(item) || kindsOf(item).has('string') || isEvent(item))) {
    return { ...shared, type: named('ServerSentEvent'), responseType: 'events' };
  }
  const type = isStructured(schema) ? context.models.response.translate(item) : UNKNOWN;
  return { ...shared, type: context.hoist(type, 'Item'), responseType: 'items' };
}

/** Whether the schema describes the event itself, rather than the JSON in its `data`. */
function isEvent(schema: DocumentNode): boolean {
  const names = variantsOf(schema)
    .flatMap(propertiesOf)
    .map(({ key }) => key);
  return names.includes('data') && names.every((name) => EVENT_FIELDS.includes(name));
}

function describeFailure(response: DocumentNode, { models }: TranslationContext): string {
  const status = response.key === 'default' ? 'any other status' : response.key;
  const schemas = response
    .resolve()
    .get('content')
    .members()
    .map((media) => media.get('schema'));
  const schema = schemas.find((each) => each.has('$ref'));
  const type = schema && models.response.translate(schema);
  return type?.kind === 'named' ? `${status} (\`${type.name}\`)` : status;
}
