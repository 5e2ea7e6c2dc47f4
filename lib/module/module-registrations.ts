import { keepIdentity } from '../client/identity.js';
import { toRegistration, type ApiEntry, type Registration } from '../client/registration.js';

/** What one module registers. Its mistakes are listed at start-up, with all the others. */
export class ModuleRegistrations {
  readonly registrations: Registration[];
  readonly problems: string[] = [];

  constructor(entries: readonly ApiEntry[]) {
    this.registrations = entries.flatMap((entry) => toRegistration(entry, this.problems));
    keepIdentity(this);
  }
}
