import { parentPort, workerData } from 'node:worker_threads';
import { type ParseJob, runParseJob } from './price-parsing';

parentPort?.postMessage(runParseJob(workerData as ParseJob));
