import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import importX, { createNodeResolver } from 'eslint-plugin-import-x';
import globals from 'globals';
import ts from 'typescript-eslint';

/** Each layer, and those that it may import. docs/architecture.md draws it. */
const core = ['policy', 'fields', 'rows', 'writePlan'];
const layers = {
  ...Object.fromEntries(core.map((layer, index) => [layer, core.slice(0, index)])),
  json: core,
  store: core,
  graphql: [...core, 'store'],
  plugins: [...core, 'store'],
  apollo: [...core, 'store', 'graphql'],
  cli: [...core, 'json', 'store', 'graphql'],
};

const PRIVATE_NAME = String.raw`/^(\$_|\$\$populated|\$isMongoose|(_doc|__array|_fields|_pres|_posts|_middleware|\$isSubdocument|\$basePath|\$toObject|mongooseCollection)$)/`;
const privateNames = {
  selector: `Identifier[name=${PRIVATE_NAME}], Literal[value=${PRIVATE_NAME}]`,
  message: "Only src/fields/mongoose/internals may use Mongoose's private names.",
};

function mayImport(files, allowed, { hasPrivateNames = false } = {}) {
  const others = Object.keys(layers).filter((layer) => !allowed.includes(layer));
  const packages = [
    ...(others.includes('graphql') ? ['graphql', '@graphql-tools/'] : []),
    ...(others.includes('apollo') ? ['@apollo/'] : []),
  ];
  const patterns = [
    {
      regex: `^(\\.\\.?/)+(${others.join('|')})(/|$)`,
      message: 'That layer is out of reach here.',
    },
    {
      regex: '^mongoose-dto-graphql|^[./]+(index)?$|^[./]+/src(/|$)',
      message: 'Import the file by its shortest path, and no entry point.',
    },
    ...packages.map((name) => ({ regex: `^${name}` })),
    // Models from any copy of Mongoose must work.
    { regex: '^(mongoose|mongodb|bson)(/|$)', allowTypeImports: allowed.includes('fields') },
  ];
  const hidden = { selector: 'ImportExpression, TSImportType', message: 'Use a static import.' };
  const readCheck = {
    selector:
      'CallExpression[callee.property.name="allows"][callee.object.name=/^(row|parent|child|access)$/] > MemberExpression.arguments[property.name="read"]',
    message: 'Ask mayRead whether a viewer may read a field.',
  };
  return {
    files: [files],
    rules: {
      '@typescript-eslint/no-restricted-imports': ['error', { patterns }],
      'no-restricted-syntax': [
        'error',
        hidden,
        readCheck,
        ...(hasPrivateNames ? [] : [privateNames]),
      ],
    },
  };
}

const importDirection = [
  mayImport('src/index.ts', [...core, 'json', 'store']),
  ...Object.entries(layers).map(([layer, allowed]) =>
    mayImport(`src/${layer}/**`, [layer, ...allowed]),
  ),
  mayImport('src/fields/mongoose/internals/**', ['policy', 'fields'], { hasPrivateNames: true }),
];

/** Circles that exist at run time. One that is closed by `import type` does no harm. */
const noCircles = {
  files: ['src/**/*.ts'],
  plugins: { 'import-x': importX },
  settings: {
    'import-x/extensions': ['.ts'],
    'import-x/resolver-next': [createNodeResolver({ extensions: ['.ts'] })],
  },
  rules: { 'import-x/no-cycle': ['error', { ignoreExternal: true }] },
};

export default defineConfig(
  { ignores: ['dist', 'coverage', 'examples/apollo/client/generated'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.{ts,mts}'], extends: [ts.configs.strict] },
  {
    files: ['src/**/*.ts', 'examples/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
  },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  {
    files: ['examples/apollo/public/**'],
    languageOptions: {
      globals: { ...globals.browser, React: false, ReactDOM: false, GraphiQL: false },
    },
  },
  importDirection,
  noCircles,
);
