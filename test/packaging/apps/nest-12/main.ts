import { dtoJob } from './dto.js';
import { mainJob, testKit } from './jobs.js';
import { onDemandJob } from './on-demand.js';

const SCAN = 'dist/*.api.js';

if (process.argv[2] === 'mainJob') {
  await mainJob(SCAN, 'undici');
  await mainJob(SCAN, 'node');
  await onDemandJob();
  await dtoJob();
} else {
  await testKit(SCAN);
}
console.log('passed');
