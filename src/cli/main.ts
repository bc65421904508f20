#!/usr/bin/env node
import { runCommand } from './program';

// A reader that has gone, such as `head` or a restarted log daemon, must not end the node.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

void runCommand(process.argv.slice(2), {
  out: (text) => process.stdout.write(text),
  err: (text) => process.stderr.write(text),
  unread: () => process.stdout.writableLength,
  env: process.env,
  onSignal: (signal, listener) => {
    process.on(signal, listener);
    return () => process.off(signal, listener);
  },
}).then((status) => (process.exitCode = status));
