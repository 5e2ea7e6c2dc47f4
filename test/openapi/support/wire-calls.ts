const color = { R: 100, G: 200 };
const list = [1, 2];
const png = new Uint8Array([0x89, 0x50, 0x4e, 0x47]);

/** A valid call of each operation of `wire.yaml` that sends something, by contract and method. */
export const CALLS = {
  'StylesApi.simple': ['a b', list, color, color],
  'StylesApi.label': ['ab', list, color],
  'StylesApi.labelExploded': [list, color],
  'StylesApi.matrix': ['a;b', list, color],
  'StylesApi.matrixExploded': [list, color],
  'StylesApi.form': ['a&b', list, color],
  'StylesApi.comma': [list, color],
  'StylesApi.delimited': [list, list],
  'StylesApi.deep': [color],
  'StylesApi.json': [color],
  'StylesApi.headers': ['a b', list, color, color],
  'StylesApi.cookies': ['ab', list, color],
  'StylesApi.optional': [{ perPage: 5, xRequestID: 'r1', color, session: 's1' }],
  'BodiesApi.json': [color],
  'BodiesApi.jsonText': ['say "hi"'],
  'BodiesApi.form': ['fast', { text: 'a b', list }],
  'BodiesApi.encodedForm': [{ commas: list, pipes: list, deep: color, json: color }],
  'BodiesApi.multipart': [{ text: 'ab', color, file: new File(['hello'], 'a.txt') }],
  'BodiesApi.encodedMultipart': [{ text: 'ab', file: png }],
  'BodiesApi.binary': [png],
  'BodiesApi.text': ['a "b"'],
};
