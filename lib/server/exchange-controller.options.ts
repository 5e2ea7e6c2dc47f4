import type { ControllerOptions } from '@nestjs/common';

/** The options of `@Controller()`, whose `path` goes before the contract's URLs, and one more. */
export interface ExchangeControllerOptions extends ControllerOptions {
  /**
   * The most that is buffered of a text, byte or multipart body, or of one NDJSON item. Default
   * `10mb`. JSON and forms are read by the platform, under its own limit.
   */
  maxBodySize?: number | string;
}
