import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import busboy from 'busboy';

/** A multipart body as `FormData`. Node's own parser refuses a part that has `filename*`. */
export async function readForm(bytes: Buffer, contentType: string): Promise<FormData> {
  const entries: Promise<[string, string | File]>[] = [];
  const headers = { 'content-type': contentType };
  const parser = busboy({ headers, defParamCharset: 'utf8', limits: { fieldSize: Infinity } })
    .on('field', (name, text) => entries.push(Promise.resolve([name, text])))
    .on('file', (name, content, { filename = 'blob', mimeType: type }) => {
      const entry = buffer(content).then((all): [string, File] => [
        name,
        new File([all], filename, { type }),
      ]);
      // The parser fails with the same error.
      entry.catch(() => {});
      entries.push(entry);
    });
  await finished(parser.end(bytes));
  const form = new FormData();
  for (const [name, value] of await Promise.all(entries)) form.append(name, value);
  return form;
}
