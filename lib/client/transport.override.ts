/** The token of a transport that replaces those of all clients. The test kit provides it. */
export const TRANSPORT_OVERRIDE = Symbol.for('nestjs-coapi:transport-override');
