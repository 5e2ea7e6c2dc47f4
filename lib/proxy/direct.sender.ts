import type { Pipeline } from './pipeline.js';
import { readBody, type Sender } from './response/answer.js';
import { responseError } from './response/response-error.js';

/** Sends straight down the pipeline, for `bypassAxios`. */
export function directSender(pipeline: Pipeline): Sender {
  return (call, draft, reading) =>
    pipeline.send(call, draft).then((response) => {
      const { status, headers } = response;
      const accepted = call.accepts(status);
      const answer = {
        status,
        headers,
        data: readBody(call, response, reading, accepted, pipeline.codecs),
      };
      if (accepted) return answer;
      throw responseError(call, answer);
    });
}
