export { GraphQlExchange, Variable, type GraphQlOptions } from './decorators.js';
export { CoApiGraphQlError, type GraphQlIssue } from './graphql-error.js';
