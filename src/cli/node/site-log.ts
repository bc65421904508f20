import type { Logger } from '../../../spine';
import type { SiteCommand } from '../../site/events';
import type { Site } from '../../site/site';
import type { AlarmChange } from '../../site/status';

/** Logs every setpoint with its reason (rule 9), and every alarm. */
export function logSite(site: Site, log: Logger): void {
  let unlogged: SiteCommand[] = [];
  const flush = (): void => {
    for (const command of unlogged) {
      if (command.type === 'planOffer') continue;
      const { device, watts, reason } = command;
      const currents =
        command.type === 'chargerSetpoint' ? { amperes: command.amperes, recommended: command.recommendedAmperes } : {};
      log.info(
        { device, ...currents, watts: watts === undefined ? 'unlimited' : Math.round(watts), code: reason.code },
        `Setpoint: ${reason.text}`,
      );
    }
    unlogged = [];
  };
  // Afterwards: writing to the log must not stand between one reduction and the next.
  site.commands$.subscribe((command) => {
    if (unlogged.push(command) === 1) setImmediate(flush);
  });
  site.alarms$.subscribe((change) => logAlarm(change, log));
}

export function logAlarm({ state, alarm: { code, device, text } }: AlarmChange, log: Logger): void {
  if (state === 'raised') log.warn({ alarm: code, device }, text);
  else log.info({ alarm: code, device }, 'Alarm cleared');
}
