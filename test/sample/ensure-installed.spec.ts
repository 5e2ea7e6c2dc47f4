import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onCleanup } from '../support/cleanup.js';

/** A project whose one dependency is a local folder, so that the real npm needs no registry. */
function createProject() {
  const root = mkdtempSync(join(tmpdir(), 'coapi-install-'));
  onCleanup(() => rmSync(root, { recursive: true, force: true }));
  const write = (path, json) => writeFileSync(join(root, path), JSON.stringify(json));
  const devDependencies = { tool: 'file:tool' };
  mkdirSync(join(root, 'tool'));
  write('tool/package.json', { name: 'tool', version: '1.0.0' });
  write('package.json', { type: 'module', devDependencies });
  write('package-lock.json', {
    lockfileVersion: 3,
    packages: {
      '': { devDependencies },
      'node_modules/tool': { resolved: 'tool', link: true },
      tool: { version: '1.0.0', dev: true },
    },
  });
  const script = join(root, 'scripts/ensure-installed.js');
  cpSync('scripts/ensure-installed.js', script);
  // The npm that runs the tests passes on where its own project is.
  const env = { ...process.env, npm_config_local_prefix: root, npm_config_offline: 'true' };
  const run = () => spawnSync(process.execPath, [script], { encoding: 'utf8', env });
  return { root, run };
}

it('installs what is missing, and otherwise does nothing', () => {
  const { root, run } = createProject();
  const tool = join(root, 'node_modules/tool');
  expect([run().status, existsSync(tool)]).toEqual([0, true]);
  expect(run()).toMatchObject({ status: 0, stdout: '', stderr: '' });
  rmSync(tool, { recursive: true });
  expect([run().status, existsSync(tool)]).toEqual([0, true]);
});

it('fails when npm does', () => {
  const { root, run } = createProject();
  const manifest = {
    type: 'module',
    scripts: { prepare: 'exit 3' },
    devDependencies: { tool: 'file:tool' },
  };
  writeFileSync(join(root, 'package.json'), JSON.stringify(manifest));
  expect(run().status).toBe(3);
});
