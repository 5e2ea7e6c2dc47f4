// A request's content is a list of words. These are the ways in which it travels, there and back.
const lines = (words) => words.join('\n');
const part = (disposition, content) =>
  `--edge\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${content}\r\n`;

const json = { type: 'application/json', encode: (word) => JSON.stringify({ word }) };
const bytes = { type: 'application/octet-stream', encode: lines };
const ndjson = {
  type: 'application/x-ndjson',
  encode: (words) => lines(words.map((word) => JSON.stringify(word))),
};
const form = {
  type: 'application/x-www-form-urlencoded',
  encode: (words) => String(new URLSearchParams(words.map((word) => ['word', word]))),
};
const multipart = {
  type: 'multipart/form-data; boundary=edge',
  encode: (words) =>
    words.map((word) => part('name="word"', word)).join('') +
    `${part('name="file"; filename="words.txt"', lines(words))}--edge--`,
};

/** What each of the provider's readers takes. */
export const BODIES = {
  json,
  patch: { ...json, type: 'application/merge-patch+json' },
  text: { type: 'text/plain', encode: lines },
  bytes,
  blob: bytes,
  pipeline: bytes,
  pipe: bytes,
  chain: bytes,
  listeners: bytes,
  web: bytes,
  iterable: ndjson,
  observable: ndjson,
  subscriber: ndjson,
  parts: multipart,
  file: multipart,
  formData: multipart,
  form,
  fields: form,
};

const fromLines = (text) => text.split('\n');
const fromNdjson = (text) => fromLines(text.trimEnd()).map((line) => JSON.parse(line));

/** How the words are read from each of the provider's results that is sent in one piece. */
export const WHOLE_RESULTS = {
  json: JSON.parse,
  single: JSON.parse,
  entity: JSON.parse,
  text: fromLines,
  buffer: fromLines,
  blob: fromLines,
  nothing: (text) => text || undefined,
};

/** The same for those that stream. */
export const STREAMED_RESULTS = {
  readable: fromLines,
  generator: fromLines,
  web: fromLines,
  streamable: fromLines,
  iterable: fromNdjson,
  objects: fromNdjson,
  observable: fromNdjson,
  array: JSON.parse,
  events: (text) => [...text.matchAll(/^data: (.*)$/gm)].map(([, data]) => data),
};
