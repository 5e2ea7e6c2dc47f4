import { Injectable } from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import { CoApi, GetExchange, HttpExchange, PathVariable, remote, RequestParam } from 'nestjs-coapi';
import { firstValueFrom, Observable } from 'rxjs';
import { captureLogs, startApp } from '../support/app.js';
import { json, startServer } from '../support/server.js';

@CoApi({ baseUrl: '${github.url}' })
@HttpExchange({ url: '/repos/{owner}', accept: 'application/vnd.github+json' })
abstract class GitHubApi {
  @GetExchange('/issues')
  issues(@PathVariable('owner') owner, @RequestParam('state') state?): Promise<object[]> {
    return remote(owner, state);
  }
}

@CoApi({ serviceId: 'todo' })
abstract class TodoApi {
  @GetExchange('/who')
  who(): Observable<string> {
    return remote();
  }
}

@Injectable()
class IssueService {
  constructor(readonly github: GitHubApi) {}
}

test('a declared client is injected, configured from the environment, and calls a server', async () => {
  const server = await startServer((_request, response) => json(response, [{ id: 1 }]));
  process.env.GITHUB_URL = server.url;
  const logs = captureLogs();
  const app = await startApp(
    { apis: [GitHubApi] },
    { imports: [ConfigModule.forRoot({ ignoreEnvFile: true })], providers: [IssueService] },
  );

  expect(await app.get(IssueService).github.issues('nest', 'open')).toEqual([{ id: 1 }]);
  expect(server.last).toMatchObject({
    method: 'GET',
    url: '/repos/nest/issues?state=open',
    headers: { accept: 'application/vnd.github+json' },
  });
  expect(logs).toContain(`log: GitHubApi (sync) -> ${server.url}`);
});

test('an lb:// client takes turns over its instances', async () => {
  const servers = await Promise.all(
    ['a', 'b'].map((name) => startServer((_request, response) => json(response, name))),
  );
  process.env.COAPI_SERVICES_TODO_INSTANCES = servers.map(({ url }) => url).join(',');
  const todos = (await startApp({ apis: [TodoApi] })).get(TodoApi);

  const answers = [];
  for (let call = 0; call < 4; call++) answers.push(await firstValueFrom(todos.who()));
  expect(['abab', 'baba']).toContain(answers.join(''));
});
