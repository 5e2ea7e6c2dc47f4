import busboy from 'busboy';

/** The parts of a recorded request, as Multer's parser reads them. */
export function partsOf({ headers, bytes }) {
  return new Promise((resolve, reject) => {
    const parts = [];
    busboy({ headers })
      .on('field', (name, text, { mimeType }) => parts.push({ name, text, mimeType }))
      .on('file', (name, stream, { filename, mimeType }) =>
        parts.push(
          stream.toArray().then((chunks) => ({ name, filename, mimeType, text: chunks.join('') })),
        ),
      )
      .on('error', reject)
      .on('close', () => resolve(Promise.all(parts)))
      .end(bytes);
  });
}
