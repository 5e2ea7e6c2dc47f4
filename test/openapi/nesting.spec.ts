import { connect, EDITION_2, operationOf, partsOf } from './support/generate.js';

const text = { type: 'string' };
const list = { type: 'array', items: text };
const box = { type: 'object', properties: { name: text, sizes: list } };
const deep = { style: 'deepObject', explode: true };
const FORM = 'application/x-www-form-urlencoded';
const bodyOf = (type, properties, encoding = undefined) => ({
  content: { [type]: { schema: { type: 'object', properties }, encoding } },
});
const decoded = ({ last }) => [last.url, last.body].map(decodeURIComponent);
const value = { tags: ['a', 'b'], box: { name: 'n', sizes: ['s'] } };

describe.each([[[]], [EDITION_2]])('deepObject, with the flags %j,', (flags) => {
  it('indexes the lists of a query and of a form beside it', async () => {
    const { client, server, warnings } = await connect(
      operationOf('post', {
        parameters: [
          { name: 'with', in: 'query', ...deep, schema: list },
          { name: 'any', in: 'query', ...deep, schema: { type: 'object' } },
          { name: 'id[]', in: 'query', ...deep, schema: list },
        ],
        requestBody: bodyOf(
          FORM,
          { tags: { anyOf: [list, { enum: [''] }] }, box },
          { tags: deep, box: deep },
        ),
      }),
      flags,
    );
    await client.run(value, { with: ['w'], any: { k: ['v'] }, id: ['1'] });
    const [url, body] = decoded(server);
    expect(url.slice('/a?'.length).split('&').sort()).toEqual([
      'any[k][0]=v',
      'id[]=1',
      'with[0]=w',
    ]);
    expect([body, warnings]).toEqual(['tags[0]=a&tags[1]=b&box[name]=n&box[sizes][0]=s', []]);
  });

  it('leaves a list with no style as it is', async () => {
    const requestBody = bodyOf(FORM, { tags: list, box }, { box: deep });
    const { client, server } = await connect(operationOf('post', { requestBody }), flags);
    await client.run(value);
    expect(decoded(server)[1].split('&').sort()).toEqual([
      'box[name]=n',
      'box[sizes][0]=s',
      'tags=a',
      'tags=b',
    ]);
  });

  it('holds for the parts of an upload', async () => {
    const requestBody = bodyOf(
      'multipart/form-data',
      { tags: list, box },
      { tags: deep, box: deep },
    );
    const { client, server, warnings } = await connect(
      operationOf('post', { requestBody }, {}, '3.0.0'),
      flags,
    );
    await client.run(value);
    expect([partsOf(server.last), warnings]).toEqual([
      ['box[name]=n', 'box[sizes][0]=s', 'tags[0]=a', 'tags[1]=b'],
      [],
    ]);
  });
});

describe('--style', () => {
  const parameters = [
    { name: 'with', in: 'query', schema: list },
    { name: 'id[]', in: 'query', schema: list },
    { name: 'said', in: 'query', explode: false, schema: list },
  ];

  it.each([
    ['brackets', 'with[]=w', 'tags[]=a&tags[]=b&box[name]=n&box[sizes][]=s'],
    ['indexed', 'with[0]=w', 'tags[0]=a&tags[1]=b&box[name]=n&box[sizes][0]=s'],
    ['dots', 'with=w', 'tags=a&tags=b&box.name=n&box.sizes=s'],
  ])('%s writes what the document gives no style', async (style, query, form) => {
    const flags = [...EDITION_2, '--style', style];
    const { client, server } = await connect(
      operationOf('post', { parameters, requestBody: bodyOf(FORM, { tags: list, box }) }),
      flags,
    );
    await client.run(value, { with: ['w'], id: ['1'], said: ['x', 'y'] });
    const [url, body] = decoded(server);
    expect([url.slice('/a?'.length).split('&').sort(), body]).toEqual([
      ['id[]=1', 'said=x,y', query],
      form,
    ]);

    const upload = await connect(
      operationOf('post', { requestBody: bodyOf('multipart/form-data', { tags: list, box }) }),
      flags,
    );
    await upload.client.run(value);
    expect(partsOf(upload.server.last)).toEqual(form.split('&').sort());
  });
});
