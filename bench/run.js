// Runs the benchmarks in this folder, or those whose names are given. Each prints its own figures.
const { readdirSync } = require('node:fs');
const { spawnSync } = require('node:child_process');

const all = readdirSync(__dirname).flatMap((file) => /^(.+)\.ts$/.exec(file)?.[1] ?? []);
const wanted = process.argv.length > 2 ? process.argv.slice(2) : all;
const unknown = wanted.filter((name) => !all.includes(name));
if (unknown.length > 0) {
  console.error(`There is no benchmark ${unknown.join(', ')}. Choose from: ${all.join(', ')}.`);
  process.exit(2);
}

for (const name of wanted) {
  console.log(`\n${name}`);
  // In a process of its own, so that none warms or fills the heap for the next.
  const script = `require(${JSON.stringify(`${__dirname}/${name}.ts`)}).run()`;
  const { status } = spawnSync(process.execPath, ['-r', '@swc-node/register', '-e', script], { stdio: 'inherit' });
  if (status !== 0) process.exitCode = 1;
}
