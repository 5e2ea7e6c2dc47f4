/** The part of an average that the newest attempt makes up. */
const RECENT = 0.15;
const HISTORY = 0.01;
/** No fleet is trusted to fail less often than this. */
const LEAST_SHARE = 0.02;
/** "Far above": by this much. */
const MARGIN = 0.2;
/** The natural logarithm of the odds against chance that raise a suspicion: about a million to one. */
const EVIDENCE = 14;
const MIN_FAILURES = 5;
/** A run ends when it has this many attempts, or falls below this share of failures. */
const MAX_RUN = 100;
const MIN_RUN_SHARE = 0.15;
/** Of the attempts that start after a suspicion, so many failures confirm it, and answers clear it. */
const CONFIRMING = 2;
const CLEARING = 4;
/** How many of the latest instances to answer stand for the fleet, whatever its size. */
const PEERS = 16;

/** How the attempts at one instance have gone. Attempts are numbered as they start. */
export class FailureRecord {
  /** About the last hundred attempts, and the failures among them. */
  attempts = 0;
  failures = 0;
  /** The share of failures among about the last six. */
  recent = 0;
  /** The highest number of an attempt that has ended. */
  latest = 0;
  /** The attempts since a failure, for as long as failures keep coming. */
  run: Run | undefined;
  /** An instance that sits out is nobody's peer. */
  ejected = false;

  reset(ejected: boolean): void {
    this.attempts = this.failures = this.recent = 0;
    this.run = undefined;
    this.ejected = ejected;
  }
}

interface Run {
  attempts: number;
  failures: number;
  suspicion?: Suspicion;
}

interface Suspicion {
  /** The number of the last attempt that started before it. */
  readonly after: number;
  /** No peer has ended a later attempt yet. Until then, more calls to the suspect would show nothing. */
  waiting: boolean;
  failures: number;
  answers: number;
}

/**
 * Finds the instance that fails far more often than its peers do. It is first a `suspect`, and then
 * an `outlier` if attempts that start later fail too. In between, the caller shifts its rotation: a
 * request that fails anywhere may have been coming round to this instance in step with it.
 */
export class OutlierDetector {
  #started = 0;
  readonly #latest: FailureRecord[] = [];
  #slot = 0;
  #awaiting: Suspicion | undefined;

  /** An attempt starts. Returns its number. */
  begin(): number {
    return ++this.#started;
  }

  end(record: FailureRecord, attempt: number, failed: boolean): 'suspect' | 'outlier' | undefined {
    const failure = failed ? 1 : 0;
    record.attempts += 1 - HISTORY * record.attempts;
    record.failures += failure - HISTORY * record.failures;
    record.recent += RECENT * (failure - record.recent);
    record.latest = Math.max(record.latest, attempt);
    if (this.#latest[this.#slot] !== record)
      this.#latest[(this.#slot = (this.#slot + 1) % PEERS)] = record;
    const awaiting = this.#awaiting;
    if (awaiting && attempt > awaiting.after && awaiting !== record.run?.suspicion)
      awaiting.waiting = false;
    if (failed) record.run ??= { attempts: 0, failures: 0 };
    return record.run && this.#extend(record, record.run, attempt, failed);
  }

  #extend(
    record: FailureRecord,
    run: Run,
    attempt: number,
    failed: boolean,
  ): 'suspect' | 'outlier' | undefined {
    const { suspicion } = run;
    run.attempts++;
    if (failed) run.failures++;
    if (suspicion && attempt > suspicion.after) suspicion[failed ? 'failures' : 'answers']++;
    const over = run.attempts > MAX_RUN || run.failures < MIN_RUN_SHARE * run.attempts;
    if (over || suspicion?.answers === CLEARING) return (record.run = undefined);
    if (!failed || run.failures < MIN_FAILURES) return undefined;
    if (suspicion && suspicion.failures < CONFIRMING) return undefined;
    if (!this.#standsOut(record, run)) return undefined;
    if (suspicion) return 'outlier';
    if (this.#awaiting) this.#awaiting.waiting = false;
    this.#awaiting = run.suspicion = {
      after: this.#started,
      waiting: true,
      failures: 0,
      answers: 0,
    };
    return 'suspect';
  }

  #standsOut(record: FailureRecord, run: Run): boolean {
    // A peer that has had no call in the meantime might have failed as well.
    const since = run.suspicion?.after ?? 0;
    const peers = [...new Set(this.#latest)].filter(
      (each) => each && each !== record && !each.ejected && each.latest > since,
    );
    if (peers.length === 0) return false;
    const sum = (field: 'attempts' | 'failures' | 'recent'): number =>
      peers.reduce((total, each) => total + each[field], 0);
    // A fault that all have just begun to share is not in their history yet.
    const recent = sum('recent') / peers.length;
    if (record.recent < Math.max(recent + MARGIN, recent * 1.8)) return false;

    const usual = Math.max(LEAST_SHARE, (sum('failures') + 1) / (sum('attempts') + 2));
    const share = run.failures / run.attempts;
    const answers = run.attempts - run.failures;
    const odds =
      run.failures * Math.log(share / usual) +
      (answers && answers * Math.log((1 - share) / (1 - usual)));
    return share >= usual + MARGIN && odds >= EVIDENCE;
  }
}
