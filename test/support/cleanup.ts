const cleanups = [];

/** Runs after the current test, the last registered first. */
export function onCleanup(cleanup) {
  cleanups.push(cleanup);
}

export async function runCleanups() {
  while (cleanups.length > 0) await cleanups.pop()();
}
