import { z } from 'zod';

const share = z.object({ energyPercent: z.number(), costPercent: z.number() }).optional();
const managerSummary = z.object({
  energyWh: z.number(),
  cost: z.number(),
  currency: z.string(),
  grid: share,
  selfProduced: share,
});

/** What someone else's energy manager said that a charge took and cost. */
export type ManagerSummary = z.infer<typeof managerSummary>;

export const ATTACH_MANAGER_SUMMARY =
  'UPDATE sessions SET manager_summary = ? WHERE position = (SELECT max(position) FROM sessions WHERE charger = ?)';

export function managerSummaryIn({ manager_summary: text }: Record<string, unknown>): {
  managerSummary?: ManagerSummary;
} {
  return typeof text === 'string' ? { managerSummary: managerSummary.parse(JSON.parse(text)) } : {};
}
