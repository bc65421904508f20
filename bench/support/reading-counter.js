// Preloaded into `keel run`. From SIGUSR2 on, it counts the new register values that the site model has taken in.
const { dirname, join } = require('node:path');

// Not before: loading the model early would change how the node sizes its heap.
process.once('SIGUSR2', () => {
  const { prototype } = require(join(dirname(process.argv[1]), '../site/site-model.js')).SiteModel;
  const { handle } = prototype;
  let [count, lastWh] = [0, -Infinity];
  prototype.handle = function (event) {
    handle.call(this, event);
    if (event.type !== 'deviceReading' || !(event.reading.energyWh > lastWh)) return;
    lastWh = event.reading.energyWh;
    count++;
  };
  process.on('exit', () => console.log(`readings taken: ${count}`));
  console.log('counting readings');
});
