import type { ChargingPlan, PlanRequest } from '../../../src/site/planning/planner';
import { HOUR } from './sites';
import { minimise } from './tableau';

/** Every way in which a plan breaks its request, or misstates its own sums. */
export function breaches({ slots, constraints, cars }: PlanRequest, plan: ChargingPlan): string[] {
  const found: string[] = [];
  cars.forEach((car, at) => {
    const { id, runs, energyWh, shortfallWh, cost } = plan.cars[at];
    let energy = 0;
    let price = 0;
    runs.forEach((run, index) => {
      if (run.end <= run.start || run.start < (runs[index - 1]?.end ?? -Infinity)) found.push(`${id}: runs overlap`);
      if (run.watts < car.minWatts || run.watts > car.maxWatts + 1e-6) found.push(`${id}: ${run.watts} W`);
      if (run.end > car.departure) found.push(`${id}: charges after leaving`);
      let covered = 0;
      for (const slot of slots) {
        const ms = Math.max(0, Math.min(slot.end, run.end) - Math.max(slot.start, run.start));
        covered += ms;
        energy += (run.watts * ms) / HOUR;
        price += (run.watts * ms * slot.price) / HOUR / 1000;
      }
      if (covered !== run.end - run.start) found.push(`${id}: charges outside the slots`);
    });
    if (id !== car.id || Math.abs(energy - energyWh) > 0.501) found.push(`${id}: misstated energy`);
    if (Math.abs(car.energyWh - energy - shortfallWh) > 0.501) found.push(`${id}: misstated shortfall or too much`);
    if (Math.abs(price - cost) > 1e-6) found.push(`${id}: misstated cost`);
  });

  const edges = [...slots, ...plan.forecast, ...plan.cars.flatMap((car) => car.runs)].flatMap((x) => [x.start, x.end]);
  const covering = (time: number) => (span: { start: number; end: number }) => span.start <= time && time < span.end;
  for (const time of new Set(edges)) {
    const slot = slots.findIndex(covering(time));
    const drawing = plan.cars.flatMap(({ id, runs }) =>
      runs.filter(covering(time)).map(({ watts }) => ({ id, watts })),
    );
    constraints.forEach(({ weights, capacities }, at) => {
      const load = drawing.reduce((sum, { id, watts }) => sum + watts * (weights.get(id) ?? 0), 0);
      if (load > Math.max(0, capacities[slot] ?? 0) * (1 + 1e-8)) found.push(`constraint ${at} at ${time}: ${load}`);
    });
    const total = drawing.reduce((sum, { watts }) => sum + watts, 0);
    if (Math.abs(total - (plan.forecast.find(covering(time))?.watts ?? 0)) > 0.01) found.push(`forecast at ${time}`);
  }
  return found;
}

/** Per kWh of a floor. A reward and an upper bound stand in for a lower bound, which the solver does not take. */
const REWARD = 10_000;

/**
 * The exact problem for another solver, by brute force over which cars run: each subset of the cars gets a share of
 * each stretch of time, and within its share each of its cars an energy between minimum and maximum.
 * Each car gets at least `floorsWh`. Returns the lowest cost with exactly these, or the most that `favoured` can get.
 */
export function exactOptimum(request: PlanRequest, floorsWh: number[], favoured?: number): number {
  const { slots, cars } = request;
  const constraints: Record<string, number> = {};
  const variables: Record<string, Record<string, number>> = {};
  cars.forEach((car, at) => {
    constraints[`energy${at}`] = (at === favoured ? car.energyWh : floorsWh[at]) / 1000;
  });
  slots.forEach((slot, slotAt) => {
    const inside = cars.map((car) => car.departure).filter((time) => time > slot.start && time < slot.end);
    const edges = [...new Set([slot.start, ...inside, slot.end])].sort((a, b) => a - b);
    edges.slice(1).forEach((end, part) => {
      const stretch = `t${slotAt}.${part}`;
      constraints[stretch] = (end - edges[part]) / HOUR;
      for (let subset = 1; subset < 2 ** cars.length; subset++) {
        const members = cars.map((_, at) => at).filter((at) => subset & (1 << at));
        if (members.some((at) => cars[at].departure < end)) continue;
        const share = `${stretch}s${subset}`;
        const hours: Record<string, number> = (variables[share] = { [stretch]: 1 });
        for (const at of members) {
          const [low, high] = [`${share}low${at}`, `${share}high${at}`];
          const goal = at === favoured ? -1 : (favoured === undefined ? slot.price : 0) - REWARD;
          variables[`${share}kwh${at}`] = { goal, cost: slot.price, [`energy${at}`]: 1, [low]: -1, [high]: 1 };
          hours[low] = cars[at].minWatts / 1000;
          hours[high] = -cars[at].maxWatts / 1000;
          constraints[low] = 0;
          constraints[high] = 0;
        }
        request.constraints.forEach(({ weights, capacities }, index) => {
          const weightOf = (at: number) => (weights.get(cars[at].id) ?? 0) / capacities[slotAt];
          if (members.reduce((sum, at) => sum + weightOf(at) * cars[at].maxWatts, 0) <= 1) return;
          const row = `${share}limit${index}`;
          constraints[row] = 0;
          hours[row] = -1;
          for (const at of members) variables[`${share}kwh${at}`][row] = 1000 * weightOf(at);
        });
      }
    });
  });
  const values = minimise(constraints, Object.values(variables));
  const sumOf = (figure: string) =>
    Object.values(variables).reduce((sum, figures, at) => sum + values[at] * (figures[figure] ?? 0), 0);
  const givenWh = cars.map((_, at) => 1000 * sumOf(`energy${at}`));
  if (givenWh.some((wh, at) => at !== favoured && wh < floorsWh[at] - 0.1)) throw new Error('The floors do not fit.');
  return favoured === undefined ? sumOf('cost') : givenWh[favoured];
}
