// Preloaded into a command that ends by itself: pollution makes it fail.
const { checkBuiltIns } = require('../built-ins.cjs');

process.on('exit', () => {
  try {
    checkBuiltIns();
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
});
