import { FORM_TYPE, JSON_TYPE, mediaTypeOf } from '../../http/codec/media-type.js';
import type { DocumentNode } from '../document/document-node.js';
import type { Warnings } from '../problems.js';
import { parametersOf, type Operation } from './operation-finder.js';

const MULTIPART_TYPE = 'multipart/form-data';
const FILE = { type: 'string', format: 'binary' };
const STYLES: Record<string, object> = {
  csv: { style: 'form', explode: false },
  ssv: { style: 'spaceDelimited', explode: false },
  pipes: { style: 'pipeDelimited', explode: false },
  multi: {},
};

/** An operation of Swagger 2 as OpenAPI 3 writes it. Its schemas stay where they are. */
export function upgradeOperation(
  operation: Operation,
  document: DocumentNode,
  warnings: Warnings,
): Operation {
  const { node } = operation;
  const typesOf = (key: string): string[] =>
    (node.has(key) ? node : document)
      .get(key)
      .items()
      .flatMap((type) => type.text() ?? []);
  const all = parametersOf(operation);
  const placed = (...places: string[]): DocumentNode[] =>
    all.filter((each) => places.includes(each.get('in').text() ?? ''));
  const [body] = placed('body').slice(-1);
  const [fields, inBody] = [placed('formData'), placed('body', 'formData')];
  if (body && fields.length > 0)
    body.fail('cannot stand beside formData parameters. Keep one kind.');
  const responses = node
    .get('responses')
    .entries()
    .filter(({ key }) => !key.startsWith('x-'));
  const hasSuccess = responses.some(({ key }) => key.startsWith('2'));
  const upgraded = node.with({
    ...(node.value as object),
    parameters: all
      .filter((each) => !inBody.includes(each))
      .map((each) => parameterOf(each, warnings)),
    requestBody: body
      ? bodyOf(body, typesOf('consumes'))
      : formOf(fields, typesOf('consumes'), warnings),
    responses: Object.fromEntries(
      responses.map((each) => [
        each.key,
        responseOf(
          each,
          typesOf('produces'),
          node.has('produces'),
          each.key.startsWith(hasSuccess ? '2' : 'default'),
        ),
      ]),
    ),
  });
  return { ...operation, node: upgraded, sharedParameters: node.with(undefined) };
}

function parameterOf(parameter: DocumentNode, warnings: Warnings): DocumentNode {
  const { schema, rules } = valueOf(parameter, warnings);
  return parameter.with({ ...(parameter.value as object), ...rules, schema });
}

/** A parameter has the keywords of a schema itself. `rules` say how its list is written. */
function valueOf(parameter: DocumentNode, warnings: Warnings): { schema: unknown; rules: object } {
  const type = parameter.get('type').value;
  if (!type && parameter.has('schema')) return { schema: parameter.get('schema'), rules: {} };
  const { required: _required, ...keywords } = Object(parameter.value) as Record<string, unknown>;
  const schemaOf = (more: object): object => ({ ...keywords, ...more });
  if (type === 'file') return { schema: schemaOf(FILE), rules: {} };
  if (type !== 'array') return { schema: keywords, rules: {} };
  const items = parameter.get('items');
  if (items.get('type').value === 'file' || items.get('format').value === 'binary') {
    return { schema: schemaOf({ items: FILE }), rules: {} };
  }
  const format = parameter.get('collectionFormat').text() ?? 'csv';
  const isPair = ['query', 'formData'].includes(parameter.get('in').text()!);
  const isFlat = items.get('type').value !== 'array';
  if (isFlat && (isPair ? Object.hasOwn(STYLES, format) : format === 'csv')) {
    return { schema: keywords, rules: isPair ? STYLES[format]! : {} };
  }
  const name = parameter.get('name').text();
  warnings.add(
    `the parameter "${name}" is a ${format} list, which the caller has to write as text.`,
  );
  return { schema: { type: 'string', description: keywords.description }, rules: {} };
}

function bodyOf(parameter: DocumentNode, consumes: string[]): DocumentNode {
  const content = contentOf(consumes, { schema: schemaIn(parameter) });
  return parameter.with({ ...(parameter.value as object), content });
}

function formOf(
  fields: DocumentNode[],
  consumes: string[],
  warnings: Warnings,
): object | undefined {
  if (fields.length === 0) return undefined;
  const nameOf = (field: DocumentNode): string =>
    field.get('name').text() || field.fail('is a parameter with no name.');
  const values = fields.map((field) => [nameOf(field), valueOf(field, warnings)] as const);
  const required = fields.filter((field) => field.get('required').flag()).map(nameOf);
  const properties = Object.fromEntries(values.map(([name, { schema }]) => [name, schema]));
  const encoding = Object.fromEntries(values.map(([name, { rules }]) => [name, rules]));
  const types = consumes.map(mediaTypeOf);
  const isUpload =
    fields.some((field) =>
      [field, field.get('items')].some((each) => each.get('type').value === 'file'),
    ) ||
    (types.includes(MULTIPART_TYPE) && !types.includes(FORM_TYPE));
  const media = { schema: { type: 'object', properties, required }, encoding };
  return {
    required: required.length > 0,
    content: { [isUpload ? MULTIPART_TYPE : FORM_TYPE]: media },
  };
}

function responseOf(
  given: DocumentNode,
  produces: string[],
  isOwn: boolean,
  isSuccess: boolean,
): unknown {
  const response = given.resolve();
  if (response.isReference) return given;
  const schema = schemaIn(response);
  const isFile =
    produces.length > 0 && !produces.some((type) => /json$|xml$|^\*|\/\*$/.test(mediaTypeOf(type)));
  let content: object | undefined;
  // What an operation produces is that of its success. A download still fails in JSON.
  if (schema.exists) content = contentOf(isFile && !isSuccess ? [] : produces, { schema });
  else if (given.key === '200' && isOwn && isFile) content = contentOf(produces, {});
  return { description: response.get('description'), headers: response.get('headers'), content };
}

function schemaIn(owner: DocumentNode): DocumentNode {
  const schema = owner.get('schema');
  return schema.resolve().get('type').value === 'file' ? schema.with(FILE) : schema;
}

function contentOf(types: string[], media: object): object {
  return Object.fromEntries((types.length > 0 ? types : [JSON_TYPE]).map((type) => [type, media]));
}
