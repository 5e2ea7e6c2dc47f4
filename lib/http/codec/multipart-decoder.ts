import { MIMEType } from 'node:util';
import { InvalidValueError } from '../../errors/coapi-error.js';
import { sentText } from './body-decoder.js';

// busboy replaces bytes of a field that are not text, and skips a part that it cannot read. So the
// body is cut into parts here, and busboy reads only their headers. Node's own parser refuses a
// body that has `filename*`.

/** A part of a multipart body. */
export interface ReceivedPart {
  readonly name: string;
  readonly type: string;
  /** Its `Content-Type` with the parameters, or empty. */
  readonly contentType: string;
  readonly filename?: string;
  /** It has a file name, or is `application/octet-stream`. */
  readonly isFile: boolean;
  /** A view of the whole body. */
  readonly bytes: Buffer;
}

type PartHead = Pick<ReceivedPart, 'name' | 'type' | 'filename' | 'isFile'>;

/** A multipart body has more parts than its reader allows. */
export class TooManyPartsError extends Error {}

const CRLF = Buffer.from('\r\n');
/** What follows a boundary: padding, the header lines, and a blank line unless the part ends. */
const HEAD = /^[ \t]*\r\n((?:[^\r\n]+\r\n)*)(?:\r\n|$)/;
const MAX_HEAD = 16_384;

/** The parts of a multipart body, in their order. Throws an `InvalidValueError` for a bad one. */
export async function decodeMultipart(
  body: Buffer | AsyncIterable<Buffer>,
  contentType: string,
  maxParts = Infinity,
): Promise<ReceivedPart[]> {
  const boundary = new MIMEType(contentType).params.get('boundary');
  if (!boundary) throw new InvalidValueError('its Content-Type needs a boundary');
  const sections = await split(Buffer.isBuffer(body) ? [body] : body, boundary, maxParts);
  const readHead = await headReader();
  return sections.map((section, index) => {
    const blank = section.indexOf('\r\n\r\n');
    const start = blank < 0 ? section.length : blank + 4;
    const lines =
      start > MAX_HEAD ? undefined : HEAD.exec(section.toString('latin1', 0, start))?.[1];
    const head = lines && readHead(lines);
    if (!head) {
      throw new InvalidValueError(
        `part ${index + 1} needs well-formed headers with Content-Disposition: form-data; name="…". ` +
          'Write a quote in a name or a file name as %22',
      );
    }
    const contentType = /^content-type:(.*(?:\r\n[ \t].*)*)/im.exec(lines)?.[1]?.trim() ?? '';
    return { ...head, contentType, bytes: section.subarray(start) };
  });
}

/** What stands between the boundaries. It stops reading as soon as there are too many. */
async function split(
  body: Iterable<Buffer> | AsyncIterable<Buffer>,
  boundary: string,
  maxParts: number,
): Promise<Buffer[]> {
  const delimiter = Buffer.from(`\r\n--${boundary}`, 'latin1');
  const chunks: Buffer[] = [CRLF];
  const offsets: number[] = [];
  let size = CRLF.length;
  // A delimiter may lie across chunks.
  let tail: Buffer = CRLF;
  for await (const chunk of body) {
    const window = Buffer.concat([tail, chunk]);
    for (let at = window.indexOf(delimiter); at >= 0; at = window.indexOf(delimiter, at + 1)) {
      if (offsets.push(size - tail.length + at) > maxParts + 1) throw new TooManyPartsError();
    }
    chunks.push(chunk);
    size += chunk.length;
    tail = window.subarray(1 - delimiter.length);
  }
  const whole = Buffer.concat(chunks);
  const sections = offsets.map((at, i) => whole.subarray(at + delimiter.length, offsets[i + 1]));
  const last = sections.findIndex((section) => section.toString('latin1', 0, 2) === '--');
  if (last < 0) throw new InvalidValueError('it must end with its closing boundary');
  return sections.slice(0, last);
}

/** Reads header lines as those of an empty part. It gives nothing for a part that has no name. */
async function headReader(): Promise<(lines: string) => PartHead | undefined> {
  const { default: busboy } = await import('busboy');
  const heads: PartHead[] = [];
  // No header line can start with this boundary, as a header's name has no slash.
  const parser = busboy({
    headers: { 'content-type': 'multipart/form-data; boundary="/"' },
    defParamCharset: 'utf8',
  })
    .on('error', () => {})
    .on('field', (name, _empty, { mimeType: type }) => heads.push({ name, type, isFile: false }))
    .on('file', (name, _empty, { mimeType: type, filename }) =>
      heads.push({ name, type, filename, isFile: true }),
    );
  parser.write('--/');
  return (lines) => {
    if (/^--\//m.test(lines)) return undefined;
    // With no content to wait for, it parses within `write`.
    parser.write(`\r\n${lines}\r\n\r\n--/`, 'latin1');
    const head = heads.pop();
    return head?.name ? head : undefined;
  };
}

/** The text of a part that is a field. Any other part has only its bytes. */
export function fieldText({ isFile, bytes, contentType }: ReceivedPart): string | undefined {
  return isFile ? undefined : sentText(bytes, contentType);
}

export function toFormData(parts: readonly ReceivedPart[], textOf = fieldText): FormData {
  const form = new FormData();
  for (const part of parts) {
    const { name, type, filename = 'blob', bytes } = part;
    form.append(name, textOf(part) ?? new File([bytes], filename, { type }));
  }
  return form;
}
