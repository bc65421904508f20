import { Worker, isMainThread, parentPort, workerData } from 'node:worker_threads';
import { planCharging } from '../../site/planning/planner';
import type { ChargingPlan, PlanRequest } from '../../site/planning/planner';

/** Planning for many cars takes tenths of a second. The thread ends with each plan, so that it holds no memory. */
export function planInThread(request: PlanRequest): Promise<ChargingPlan> {
  return new Promise((resolve, reject) => {
    const worker = new Worker(__filename, { workerData: { request } });
    worker.once('message', resolve).once('error', reject);
    worker.once('exit', () => reject(new Error('The planner ended without a plan.')));
  });
}

if (!isMainThread && require.main === module) {
  parentPort?.postMessage(planCharging((workerData as { request: PlanRequest }).request));
}
