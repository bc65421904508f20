const shared = {
  testEnvironment: 'node',
  transform: {
    '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023', parser: { syntax: 'typescript' } } }],
  },
  // A lazy import() names the built file.
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  modulePathIgnorePatterns: ['<rootDir>/dist/'],
};

module.exports = {
  // A guard against hangs only: no test passes or fails on speed.
  testTimeout: 120_000,
  maxWorkers: '100%',
  // The network faults wait on real timers, all at once.
  maxConcurrency: 10,
  projects: [
    {
      ...shared,
      displayName: 'unit',
      testMatch: ['<rootDir>/test/**/*.test.ts'],
      testPathIgnorePatterns: [
        '<rootDir>/test/faults/',
        '<rootDir>/test/field/',
        '<rootDir>/test/install/',
        '<rootDir>/test/interop/',
        '<rootDir>/test/browser/',
      ],
    },
    { ...shared, displayName: 'field', testMatch: ['<rootDir>/test/field/**/*.test.ts'] },
    { ...shared, displayName: 'faults', testMatch: ['<rootDir>/test/faults/**/*.test.ts'] },
    { ...shared, displayName: 'browser', testMatch: ['<rootDir>/test/browser/**/*.test.ts'] },
    { ...shared, displayName: 'install', testMatch: ['<rootDir>/test/install/**/*.test.ts'] },
    { ...shared, displayName: 'interop', testMatch: ['<rootDir>/test/interop/**/*.test.ts'] },
  ],
};
