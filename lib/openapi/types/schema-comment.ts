import type { DocumentNode } from '../document/document-node.js';
import type { Comment } from './type.js';

const FACTS = {
  format: 'Format',
  pattern: 'Pattern',
  minimum: 'Minimum',
  maximum: 'Maximum',
  minLength: 'Minimum length',
  maxLength: 'Maximum length',
  minItems: 'Minimum items',
  maxItems: 'Maximum items',
};

/** What a schema says that its type does not. `owner` is the parameter that has the schema. */
export function commentOf(schema: DocumentNode, owner: DocumentNode = schema): Comment {
  const facts = Object.entries(FACTS).flatMap(([keyword, label]) => {
    const value = schema.get(keyword).prose();
    return value === undefined ? [] : `${label}: \`${value}\`.`;
  });
  const tags: [string, string?][] = [];
  if (schema.has('default')) {
    tags.push(['defaultValue', `\`${JSON.stringify(schema.get('default').value)}\``]);
  }
  if ([owner, schema].some((node) => node.get('deprecated').value === true)) {
    tags.push(['deprecated']);
  }
  const description =
    owner.get('description').prose() ??
    schema.get('description').prose() ??
    schema.get('title').prose();
  return { paragraphs: [description, facts.join(' ')], tags };
}
