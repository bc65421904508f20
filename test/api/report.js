// Compares what the package exports with the reports in this folder. With --update it rewrites them.
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');
const manifest = require('../../package.json');

const root = join(__dirname, '../..');
const update = process.argv.includes('--update');
const scratch = mkdtempSync(join(tmpdir(), 'keel-api-'));
const entries = Object.entries(manifest.exports).filter(([, file]) => file.endsWith('.js'));

for (const [subpath, file] of entries) {
  const declarations = join(root, file.replace(/\.js$/, '.d.ts'));
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(root, 'package.json'),
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: declarations,
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { strict: true, module: 'node16', target: 'es2023', types: ['node'], skipLibCheck: false },
          files: [declarations],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: subpath === '.' ? manifest.name : subpath.slice(2),
        reportFolder: __dirname,
        reportTempFolder: scratch,
        // Base classes and inferred types are part of the promise too. The root's are in the subpaths' reports.
        includeForgottenExports: subpath !== '.',
      },
      messages: {
        // A declaration that names something internal would not compile for a user.
        compilerMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: { default: { logLevel: 'none' } },
        tsdocMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  });
  const { succeeded } = Extractor.invoke(config, {
    localBuild: update,
    printApiReportDiff: true,
    messageCallback: (message) => (message.handled = message.logLevel === 'info' || message.logLevel === 'verbose'),
  });
  if (!succeeded) process.exitCode = 1;
}

rmSync(scratch, { recursive: true });
console.log(
  process.exitCode
    ? 'The exports differ from test/api. Every export is a promise: if the change is meant, run "npm run api -- --update".'
    : `The ${entries.length} API reports are current.`,
);
