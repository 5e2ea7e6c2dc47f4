import type { ControllerOptions } from '@nestjs/common';

/** The options of `@Controller()`, whose `path` goes before the contract's URLs, and two limits. */
export interface ExchangeControllerOptions extends ControllerOptions {
  /**
   * The most that is kept in memory of a body, or of one NDJSON item; 0 for no limit. Default
   * `10mb`. What the platform parses, such as `application/json`, is under the platform's own limit.
   */
  maxBodySize?: number | string;
  /** The most parts of a multipart body; 0 for no limit. Default 10,000. */
  maxParts?: number;
}
