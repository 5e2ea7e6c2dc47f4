import type { StandardSchema } from '../../contract/standard-schema.js';
import { CoApiDecodeError } from '../../errors/decode.error.js';
import { redactorOf } from '../../errors/redaction.js';
import type { Call } from '../../http/call.js';
import { secretsOf } from '../../http/request-secrets.js';

const ISSUES_IN_MESSAGE = 3;

/** What the schema makes of the value. Of its issues, only messages and paths are kept: the rest may quote the body. */
export async function checkSchema(
  schema: StandardSchema,
  value: unknown,
  call: Call,
  status: number,
): Promise<unknown> {
  const result = await schema['~standard'].validate(value);
  if (!result.issues) return result.value;
  const redact = redactorOf(secretsOf(call.request));
  const issues = Array.from(result.issues, ({ message, path = [] }) => ({
    message: redact(message),
    path: Array.from(path, (step) => {
      const key = typeof step === 'object' ? step.key : step;
      return typeof key === 'number' ? key : redact(String(key));
    }),
  }));
  const summary = issues
    .slice(0, ISSUES_IN_MESSAGE)
    .map(({ path, message }) =>
      `${path.join('.') || 'the value'}: ${message}`.replace(/\s+/g, ' '),
    );
  throw new CoApiDecodeError(
    `the answer does not fit its schema: ${summary.join('; ')}`,
    { status, issues },
    call.describe(),
  );
}
