const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const importX = require('eslint-plugin-import-x');
const globals = require('globals');
const typescript = require('typescript-eslint');

const PROTOCOL_LAYERS = ['certs', 'charging', 'ship', 'spine', 'usecases', 'stack'];
/** What the test bench shares with the OCPP adapter. */
const OCPP_LAYERS = ['src/ocpp/rpc', 'src/ocpp/profiles'];
const ADAPTERS = ['src/eebus', 'src/ocpp', 'src/iec61850', 'src/http', 'src/mqtt', 'src/store'];

/** What each folder may import from this repository. `src/cli` and `src/node.ts` may import all. */
const MAY_IMPORT = {
  certs: [],
  charging: [],
  ship: ['certs'],
  spine: [],
  usecases: ['spine'],
  stack: ['certs', 'ship', 'spine', 'usecases'],
  'src/site': [],
  'src/web': ['src/http/api/types.ts'],
  'src/sim': [...PROTOCOL_LAYERS, ...OCPP_LAYERS],
  'src/lab': [...PROTOCOL_LAYERS, ...OCPP_LAYERS],
  ...Object.fromEntries(ADAPTERS.map((adapter) => [adapter, ['src/site', ...PROTOCOL_LAYERS]])),
};

const zones = Object.entries(MAY_IMPORT).map(([folder, allowed]) => ({
  target: `./${folder}`,
  from: '.',
  except: [folder, ...allowed, 'node_modules'].map((name) => `./${name}`),
  message: `${folder} may import ${allowed.join(', ') || 'no other folder'}; see docs/architecture.md.`,
}));

const SOURCE = [...PROTOCOL_LAYERS, 'src'].map((folder) => `${folder}/**/*.{ts,tsx}`);

const forbidImports = (group, message) => ['error', { patterns: [{ group, message }] }];

module.exports = defineConfig(
  { ignores: ['dist/', 'coverage/', '.cache/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.{ts,tsx}'], extends: [typescript.configs.recommended] },
  {
    files: SOURCE,
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: __dirname } },
    plugins: { 'import-x': importX },
    settings: {
      'import-x/resolver-next': [
        importX.createNodeResolver({ extensions: ['.ts', '.tsx', '.js'], extensionAlias: { '.js': ['.ts', '.js'] } }),
      ],
    },
    rules: {
      'import-x/no-restricted-paths': ['error', { basePath: __dirname, zones }],
      '@typescript-eslint/consistent-type-imports': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
      eqeqeq: 'error',
    },
  },
  {
    files: ['spine/**/*.ts', 'usecases/**/*.ts', 'src/site/**/*.ts'],
    rules: { 'no-restricted-imports': forbidImports(['node:*', 'ws', 'libsql'], 'This layer does no I/O.') },
  },
  {
    files: ['test/**'],
    languageOptions: { globals: globals.jest },
    // Tests take messages apart and build broken ones.
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
);
