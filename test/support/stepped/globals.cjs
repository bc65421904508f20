// Gives a process another time than the machine's, through the globals that the product and its libraries read.

exports.replaceDate = (now) => {
  globalThis.Date = new Proxy(Date, {
    construct: (target, args, newTarget) => Reflect.construct(target, args.length > 0 ? args : [now()], newTarget),
    get: (target, key) => (key === 'now' ? now : target[key]),
  });
};

/** Node's own time-outs of sockets and servers stay in real time. */
exports.runOn = (clock) => {
  class Timeout {
    constructor(callback, ms, args, isRepeated) {
      // Node also waits for 1 ms at least, and drops fractions.
      this.ms = Math.max(1, Math.trunc(ms) || 0);
      this.fire = () => {
        if (isRepeated) this.refresh();
        callback(...args);
      };
      this.refresh();
    }

    refresh() {
      clock.clearTimeout(this.timer);
      this.timer = clock.setTimeout(this.fire, this.ms);
      return this;
    }

    ref() {
      return this;
    }

    unref() {
      return this;
    }
  }

  exports.replaceDate(() => clock.now());
  performance.now = () => clock.elapsed();
  globalThis.setTimeout = (callback, ms, ...args) => new Timeout(callback, ms, args, false);
  globalThis.setInterval = (callback, ms, ...args) => new Timeout(callback, ms, args, true);
  globalThis.clearTimeout = globalThis.clearInterval = (timeout) => clock.clearTimeout(timeout?.timer);
};
