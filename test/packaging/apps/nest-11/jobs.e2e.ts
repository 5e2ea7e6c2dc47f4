import { mainJob, testKit } from './jobs.js';
import { onDemandJob } from './on-demand.js';

declare function test(name: string, body: () => Promise<void>, timeout: number): void;

const SCAN = 'src/*.api.ts';

async function onBothTransports(): Promise<void> {
  await mainJob(SCAN, 'undici');
  await mainJob(SCAN, 'node');
}

test('the main job', onBothTransports, 60_000);
test('what is loaded on first use', onDemandJob, 60_000);
test('the test kit', () => testKit(SCAN), 60_000);
