import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** The folders of lib/, top row first. A folder imports only from rows above its own. */
const rows = [
  ['errors'],
  ['http', 'contract'],
  ['proxy', 'resilience', 'load-balancer', 'observability'],
  ['auth', 'discovery'],
  ['settings'],
  ['client'],
  ['module', 'server', 'testing', 'openapi'],
];

const layering = rows.flatMap((row, index) =>
  row.map((folder) => {
    const barred = [...rows.slice(index).flat(), 'index\\.js'].filter((other) => other !== folder);
    const pattern = {
      regex: `^(\\.\\./)+(${barred.join('|')})(/|$)`,
      message: `lib/${folder} may import only from the rows above it: see CONTRIBUTING.md.`,
    };
    return {
      files: [`lib/${folder}/**`],
      rules: { 'no-restricted-imports': ['error', { patterns: [pattern] }] },
    };
  }),
);

export default tseslint.config(
  { ignores: ['**/dist', '**/target', '**/.cache', 'coverage'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      '@typescript-eslint/no-unused-vars': [
        'error',
        { argsIgnorePattern: '^_', ignoreRestSiblings: true },
      ],
    },
  },
  {
    files: ['lib/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  { files: ['test/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  layering,
);
