import { relaxed } from '../schema/leaves.js';

const TO_INTERCEPTORS = ' Here that is `interceptors`, in every mode.';

/** The settings of CoApi for Spring that go by another name here, by how their relaxed key ends. */
const EQUIVALENTS: [RegExp, string][] = [
  [/basepackages$/, ' Here that is `scan`, an option of forRoot that takes globs of files.'],
  [/(reactivefilter|syncinterceptor)(names|types)?$|^(reactive|sync)$/, TO_INTERCEPTORS],
];

/** A sentence that names this library's setting for one of CoApi's, or nothing. */
export function equivalentOf(key: string): string {
  return EQUIVALENTS.find(([pattern]) => pattern.test(relaxed(key)))?.[1] ?? '';
}

export const RENAMED =
  ' A bundler may have renamed the class that the client is named after. Give it a name with ' +
  "@CoApi({ name }), or turn on the bundler's keepNames.";

/** Whether a client that is named after its class may have been called `wanted` before bundling. */
export function looksRenamed(className: string, wanted: string): boolean {
  const minified = /^[\w$]{1,3}$/.test(className) && !/^api$/i.test(className);
  const [now, before] = [relaxed(className), relaxed(wanted)];
  // esbuild and Rollup add a number to a name, and webpack puts that of its file before it.
  const extended =
    now.replace(/\$?\d+$/, '') === before || (/_/.test(className) && now.endsWith(before));
  return now !== before && (minified || extended);
}
