import { dtoJob } from './dto.js';
import { mainJob } from './jobs.js';
import { onDemandJob } from './on-demand.js';

// No top-level await, which a CommonJS bundle cannot have.
void mainJob(true, 'undici')
  .then(() => mainJob(true, 'node'))
  .then(onDemandJob)
  .then(dtoJob)
  .then(() => console.log('passed'));
