const todo = (id) => ({
  id,
  title: 'Reconcile the ledger',
  done: false,
  tags: ['payments', 'daily'],
});

export const SMALL = todo(7);
/** 1 KB as JSON. */
export const POSTED = {
  note: 'n'.repeat(216),
  items: Array.from({ length: 10 }, (_, id) => todo(id)),
};
/** 1 MB as JSON. */
export const LARGE = Array.from({ length: 12_800 }, (_, id) => todo(id));

export const WORK = { get: 'small GET', post: '1 KB POST', large: '1 MB response' };
