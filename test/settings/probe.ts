import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ConfigModule, ConfigService } from '@nestjs/config';
import { GetExchange, remote } from 'nestjs-coapi';
import { startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';

export class GitHubApi {
  @GetExchange('/x') get(): Promise<unknown> {
    return remote();
  }
}

/** Writes an env file into a folder of its own. */
export function envFile(content, name = '.env') {
  const folder = mkdtempSync(join(tmpdir(), 'coapi-env-'));
  onCleanup(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

/** An app with one client, `GitHubApi`, from any of the sources of settings. */
export async function startConfigured({
  api = GitHubApi,
  entry = {},
  root = {},
  loaded = {},
  env = {},
  file,
} = {}) {
  Object.assign(process.env, env);
  const config = ConfigModule.forRoot({
    load: [() => loaded],
    ...(file ? { envFilePath: file } : { ignoreEnvFile: true }),
  });
  const app = await startApp(
    { apis: [{ api, name: 'GitHubApi', ...entry }], ...root },
    { imports: [config] },
  );
  return {
    api: app.get('GitHubApi.CoApi'),
    http: app.get('GitHubApi.HttpClient'),
    config: app.get(ConfigService),
  };
}
