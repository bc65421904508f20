export type { Question } from './lab';
export { lookUp, pathOf } from './lookup';
export { toHtml } from './report/html';
export { toJunit } from './report/junit';
export { TerminalReport, closingLines } from './report/terminal';
export { chosenCases, runLab } from './run';
export type { Report, RunOptions } from './run';
export { Inconclusive, LabError } from './verdict';
export { Waiter } from './waiter';
