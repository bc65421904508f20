import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { createProgram } from '../../src/cli/program';

const pageOf = (name: string) => join(__dirname, '../../docs', name);
const REFERENCE = /(?<=<!-- commands:.*-->\n)[^]*(?=<!-- end of commands -->)/;

const program = () => createProgram({ out: () => undefined, err: () => undefined, env: {}, onSignal: () => () => {} });
const below = (command: Command): Command[] => command.commands.flatMap((each) => [each, ...below(each)]);
const nameOf = (command: Command): string => `${command.parent ? `${nameOf(command.parent)} ` : ''}${command.name()}`;
const sentence = (text: string) => text.replace(/^(?!\w*[A-Z])./, (first) => first.toUpperCase()).replace(/\.?$/, '.');

function optionsOf(command: Command): string[] {
  const help = command.createHelp();
  const rows = [
    ...help.visibleArguments(command).map((each) => [each.name(), help.argumentDescription(each)]),
    ...command.options.filter(({ hidden }) => !hidden).map((each) => [each.flags, help.optionDescription(each)]),
  ].map(([term, meaning]) => `| ${[`\`${term}\``, meaning].map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`);
  return rows.length > 0
    ? [['<!-- prettier-ignore -->', '| Option | Meaning |', '| --- | --- |', ...rows].join('\n')]
    : [];
}

/** What `--help` prints after the options. */
function examplesOf(command: Command): string[] {
  let printed = '';
  command.configureOutput({ writeOut: (text) => (printed += text) }).outputHelp();
  const text = printed.slice(command.helpInformation().length).replace(/^\s*Examples:/, '');
  return text.trim() === '' ? [] : [`\`\`\`text\n${text.replace(/^ {2}/gm, '').trim()}\n\`\`\``];
}

function reference(): string {
  const root = program();
  const sections = below(root).flatMap((command) => [
    `### \`${`${nameOf(command)} ${command.usage().replace('[options]', '').trim()}`.trim()}\``,
    sentence(command.description()),
    ...optionsOf(command),
    ...examplesOf(command),
  ]);
  return `\n${[...optionsOf(root), ...sections].join('\n\n')}\n\n`;
}

test('every command and option has a description', () => {
  const commands = below(program());
  expect(commands.map(nameOf)).toEqual(expect.arrayContaining(['keel run', 'keel backup', 'keel doctor']));
  expect(commands.filter((command) => command.description() === '').map(nameOf)).toEqual([]);
  expect(commands.flatMap(({ options }) => options).filter(({ description }) => description === '')).toEqual([]);
});

test('docs/commands.md matches the declarations (UPDATE_DOCS=1 rewrites it)', () => {
  const page = pageOf('commands.md');
  if (process.env.UPDATE_DOCS === '1') writeFileSync(page, readFileSync(page, 'utf8').replace(REFERENCE, reference));
  expect(REFERENCE.exec(readFileSync(page, 'utf8'))?.[0]).toBe(reference());
});
