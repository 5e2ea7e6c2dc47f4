/** Gives the http-link-header package, which is loaded on the first call. */
export function loadLinkHeader(): {
  parse(value: string): { rel(name: string): { uri: string }[] };
};
