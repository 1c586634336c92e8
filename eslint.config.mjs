import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** Each layer may import only those before it. */
const layers = ['policy', 'fields', 'json', 'store', 'graphql', 'apollo', 'cli', 'plugins'];

const importDirection = layers.slice(0, -1).map((layer, index) => ({
  files: [`src/${layer}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          ...layers.slice(index + 1).map((later) => `**/${later}/*`),
          ...(index < layers.indexOf('graphql') ? ['graphql*', '@graphql-tools/*'] : []),
          ...(layer === 'policy' ? ['mongoose'] : []),
        ],
      },
    ],
  },
}));

export default defineConfig(
  { ignores: ['dist', 'coverage', 'examples/apollo/client/generated'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.ts'], extends: [ts.configs.strict] },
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
);
