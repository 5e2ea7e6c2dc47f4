import { STATUS_CODES } from 'node:http';
import type { DocumentNode } from '../document/document-node.js';
import { byText, pascalCase, type NameScope } from '../names.js';
import { Warnings } from '../problems.js';
import type { ModelRegistry } from '../types/model-registry.js';
import { UNKNOWN, type Type } from '../types/type.js';
import type { ErrorClass, Expression, Method } from './generated-api.js';
import { mediaOf } from './media.js';

/** With `Exception`, these are Nest's own classes, which an editor would offer in their place. */
const NEST_NAMES = [
  'Http',
  ...Object.values(STATUS_CODES).map((text = '') => pascalCase(text, '')),
];

/** Declares the models that error responses refer to by name. The first edition has always had them. */
export function referToErrorModels(failures: readonly DocumentNode[], models: ModelRegistry): void {
  for (const response of failures) {
    const media = response.resolve().get('content').entries();
    const schema = media.map((each) => each.get('schema')).find((each) => each.has('$ref'));
    if (schema) models.response.translate(schema);
  }
}

/** One class for each type of error body. */
export class ErrorClasses {
  private readonly byBody = new Map<string, ErrorClass>();

  constructor(
    private readonly models: ModelRegistry,
    private readonly scope: NameScope,
  ) {}

  /** Gives an operation's methods their `errors` option. `prefix` names a body that has no name. */
  addTo(
    methods: readonly Method[],
    failures: readonly DocumentNode[],
    prefix: string,
    hasBodies: boolean,
  ): void {
    const bodies = new Map<string, Type>();
    // A range beats `default`, whatever their order.
    for (const response of failures.toSorted(byText(({ key }) => (key === 'default' ? '' : key)))) {
      const body = hasBodies ? this.bodyOf(response, prefix) : UNKNOWN;
      const statuses = response.key === 'default' ? ['4xx', '5xx'] : [response.key.toLowerCase()];
      for (const status of statuses) bodies.set(status, body);
    }
    const classes = new Map<string, Expression>();
    const statusesOf = new Map<string, string[]>();
    for (const [status, body] of [...bodies].sort(byText(([status]) => status))) {
      // A status with no declared body must not get the class of its range.
      const isPlain = body === UNKNOWN && (bodies.get(`${status[0]}xx`) ?? UNKNOWN) === UNKNOWN;
      const name = isPlain ? 'CoApiResponseError' : this.classOf(body).name;
      if (!isPlain) classes.set(status, { code: name });
      if (!statusesOf.get(name)?.push(status)) statusesOf.set(name, [status]);
    }
    const tags = [...statusesOf].map(
      ([name, statuses]) => ['throws', `${name} for ${statuses.join(', ')}.`] as const,
    );
    const errors = classes.size > 0 ? { properties: classes } : undefined;
    for (const method of methods) {
      const { comment, decorator } = method;
      method.comment = { ...comment, tags: [...(comment.tags ?? []), ...tags] };
      method.decorator = { ...decorator, options: { ...decorator.options, errors } };
    }
  }

  list(): ErrorClass[] {
    return [...this.byBody.values()].sort(byText(({ name }) => name));
  }

  private bodyOf(given: DocumentNode, prefix: string): Type {
    const response = given.resolve();
    // A media type that is not valid only means that there is no class.
    const schema = mediaOf(response, new Warnings()).find(({ kind }) => kind === 'json')?.schema;
    if (!schema?.exists) return UNKNOWN;
    const isShared =
      schema.path[0] !== 'paths' &&
      schema.path.at(-4) !== given.key &&
      schema.path.at(-2) !== given.key;
    const owner = schema.path.at(schema.version === 2 ? -2 : -4) ?? '';
    const name = isShared
      ? pascalCase(owner, 'Status').replace(/(Error)?$/, 'Error')
      : `${prefix}Error${given.key === 'default' ? '' : given.key}`;
    return this.models.declare(`error ${schema.id}`, name, () =>
      this.models.response.translate(schema),
    );
  }

  private classOf(body: Type): ErrorClass {
    const model = body.kind === 'named' ? body.name : 'Untyped';
    const key = body === UNKNOWN ? '' : model;
    let known = this.byBody.get(key);
    if (!known)
      this.byBody.set(
        key,
        (known = {
          name: this.scope.claim(
            `${model}${NEST_NAMES.includes(model) ? 'Response' : ''}Exception`,
          ),
          body,
        }),
      );
    return known;
  }
}
