import { mainJob, testKit } from './jobs.js';

const SCAN = 'dist/*.api.js';

if (process.argv[2] === 'mainJob') {
  await mainJob(SCAN, 'undici');
  await mainJob(SCAN, 'node');
} else {
  await testKit(SCAN);
}
console.log('passed');
