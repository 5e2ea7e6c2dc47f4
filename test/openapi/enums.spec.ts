import { documentOf, generate, operationOf } from './support/generate.js';

it('gives each enum an object of its values', async () => {
  const parameters = [
    { name: 'sort', in: 'query', required: true, schema: { enum: ['date', '-date'] } },
    { name: 'with', in: 'query', schema: { items: { enum: ['lines', 'tax'] } } },
  ];
  const api = await (
    await generate(
      operationOf(
        'get',
        { parameters },
        {
          State: { enum: ['open', 'IN_REVIEW', 'past-due', '', null] },
          Level: { type: 'integer', enum: [1, 2], 'x-enum-varnames': ['LOW', 'HIGH'] },
          Plan: { anyOf: [{ type: 'string' }, { enum: ['pro-1'] }] },
          Order: {
            allOf: [
              { properties: { kind: { enum: ['sale', 'refund'] }, object: { enum: ['order'] } } },
            ],
          },
        },
      ),
    )
  ).load();
  const { contracts: _contracts, DefaultApi: _api, ...values } = api;
  expect(values).toEqual({
    State: { Open: 'open', InReview: 'IN_REVIEW', PastDue: 'past-due', Empty: '' },
    Level: { Low: 1, High: 2 },
    Plan: { Pro1: 'pro-1' },
    OrderKind: { Sale: 'sale', Refund: 'refund' },
    DefaultRunSort: { Date: 'date', MinusDate: '-date' },
    DefaultRunParamsWith: { Lines: 'lines', Tax: 'tax' },
  });
});

it('loses no value to a clash, and gives none a key that depends on their order', async () => {
  const values = ['m', 'M', '+1', '-1', 1.5, 15, '__proto__', 'proto', "it's"];
  const schemas = { A: { enum: values }, B: { enum: values.toReversed() } };
  const { A, B } = await (await generate(documentOf({}, schemas))).load();
  expect(new Set(Object.values(A))).toEqual(new Set(values));
  expect(A).toEqual(B);
  expect(A).toMatchObject({ m: 'm', M: 'M', Plus1: '+1', Minus1: '-1' });
});
