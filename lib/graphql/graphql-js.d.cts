/** Gives nothing if the package is not installed. */
export function loadGraphQl(): typeof import('graphql') | undefined;
