// The writes again, on a server that has no transactions.
const { projects, ...config } = require('./jest.config');

module.exports = {
  ...config,
  ...projects.find(({ displayName }) => displayName === 'database'),
  displayName: 'standalone',
  globals: { standalone: true },
  testMatch: [
    '**/transactions.test.ts',
    '**/operations/mutations.test.ts',
    '**/plugins/{history/history,intercept/everyOperation.slow,slug/slug.slow}.test.ts',
    '**/reencrypt.test.ts',
  ],
};
