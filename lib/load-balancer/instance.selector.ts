import type { ClientRequest } from '../http/client-request.js';
import { inboundRequests } from '../http/inbound-request.js';
import type { BalancingOptions } from './balancing.settings.js';
import { instanceFilter, type InstanceFilter } from './instance.filters.js';
import type { InstancePool } from './instance.pool.js';
import type { Member } from './member.js';
import { StickySession } from './sticky-session.js';
import type { Picker, Strategy } from './strategies/picker.js';

/** What is worked out once for a state of the pool, so that a choice needs no scan. */
interface View {
  readonly available: readonly Member[];
  /** The available members; all members when none is. */
  readonly candidates: readonly Member[];
  readonly byId: ReadonlyMap<string, Member> | undefined;
  /** The hints that some candidate has. Only those get a picker, as callers can send any text. */
  readonly hints: ReadonlySet<string | undefined> | undefined;
  readonly pickers: Map<string | undefined, Picker>;
}

/** Chooses the instance of an attempt from a pool that is not empty. */
export class InstanceSelector {
  readonly sticky: StickySession | undefined;
  readonly #filter: InstanceFilter;
  readonly #hint: { header: string; value?: string } | undefined;
  #view: View | undefined;
  #turn = 0;
  /** Retries rotate on their own, or a failing instance would skew the first attempts. */
  #retryTurn = 0;

  constructor(
    private readonly pool: InstancePool,
    private readonly strategy: Strategy,
    options: BalancingOptions,
  ) {
    const { hint, stickySession } = options;
    this.#filter = instanceFilter(options);
    if (hint) this.#hint = { header: hint.header ?? 'x-sc-lb-hint', value: hint.value };
    if (stickySession) this.sticky = new StickySession(stickySession);
  }

  choose(request: ClientRequest | undefined): Member {
    const view = this.#currentView();
    const hint = this.#hint && (request?.headers[this.#hint.header] || this.#hint.value);
    const routing = request?.call.routing;
    if (routing) {
      const last = routing.tried.at(-1) as Member;
      if (routing.stay && view.candidates.includes(last)) return last;
      const untried = view.candidates.filter((member) => !routing.tried.includes(member));
      if (untried.length > 0) {
        return this.strategy(this.#filter(untried, hint), this.#retryTurn++)(request);
      }
    }
    return this.#stuckTo(view, request) ?? this.#pick(view, hint, request);
  }

  #stuckTo({ byId }: View, request: ClientRequest | undefined): Member | undefined {
    if (!byId) return undefined;
    const inbound = request ? request.call.inbound : inboundRequests.getStore();
    return (
      this.sticky!.find(request?.headers.cookie, byId) ??
      this.sticky!.find(inbound?.headers.cookie, byId)
    );
  }

  #pick(view: View, asked: string | undefined, request: ClientRequest | undefined): Member {
    const hint = view.hints?.has(asked) ? asked : undefined;
    let picker = view.pickers.get(hint);
    if (!picker) {
      picker = this.strategy(this.#filter(view.candidates, hint), this.#turn);
      view.pickers.set(hint, picker);
    }
    this.#turn++;
    return picker(request);
  }

  #currentView(): View {
    const { available, members } = this.pool;
    if (this.#view?.available === available) return this.#view;
    const candidates = available.length > 0 ? available : members;
    return (this.#view = {
      available,
      candidates,
      byId: this.sticky && new Map(candidates.map((member) => [member.instance.id, member])),
      hints: this.#hint && new Set(candidates.map((member) => member.instance.metadata.hint)),
      pickers: new Map(),
    });
  }
}
