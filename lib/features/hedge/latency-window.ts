const SIZE = 200;
/** The estimate starts after so many answers, and is renewed after as many. */
const BATCH = 20;

/** The 95th percentile of a method's latest answers. */
export class LatencyWindow {
  /** In milliseconds. */
  p95: number | undefined;
  readonly #samples = new Float64Array(SIZE);
  #count = 0;

  add(latency: number): void {
    this.#samples[this.#count++ % SIZE] = latency;
    if (this.#count % BATCH !== 0) return;
    const sorted = this.#samples.slice(0, Math.min(this.#count, SIZE)).sort();
    this.p95 = sorted[Math.ceil(sorted.length * 0.95) - 1]!;
  }
}
