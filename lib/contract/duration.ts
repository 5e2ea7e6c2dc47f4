/** Milliseconds, or text with a unit: `500ms`, `2s`, `1m`, `1h`. */
export type Duration = number | string;
