const config = require('./jest.config');

module.exports = {
  ...config,
  projects: config.projects.map((project) => ({
    ...project,
    moduleNameMapper: { ...project.moduleNameMapper, '^mongoose$': 'mongoose8' },
    testPathIgnorePatterns: [
      '/node_modules/',
      // These run in processes of their own, which load the default Mongoose.
      '/test/(browser|cli|examples|package|scripts)/',
      '/heavyRequests',
      // These test sizes, waits and races, which the default Mongoose covers.
      '/(expiry|largeValues|sequence|sizeLimits|tenant)\\.slow',
      // Typegoose loads only on Mongoose 9.
      '/typegoose',
    ],
  })),
};
