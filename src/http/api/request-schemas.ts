import { z } from 'zod';
import { MAX_LIMIT_STEPS } from '../../site/validate';
import { direction, mode, role } from './site-schemas';

const MIN_PASSWORD_LENGTH = 8;

const line = z.string().max(256);
const maybeLine = line.optional();
const flag = z.boolean();
const written = z.union([z.number(), line]);
const yes = z.enum(['true', 'false']).optional();

const newPassword = z.string().min(MIN_PASSWORD_LENGTH).max(256);
export const login = z.strictObject({ password: line });
export const setup = z.strictObject({ code: line.describe('From the one-time link.'), password: newPassword });
export const passwordChange = z.strictObject({ current: line, password: newPassword });

const moment = z
  .union([z.number().min(0).max(8e15), line])
  .describe("Milliseconds since 1970, ISO 8601, or a date and time in the site's zone.");
const figures = {
  watts: z.number().min(0).max(1e9).optional().describe('A total.'),
  amperes: z.number().min(0).max(1e6).optional().describe('On each phase.'),
};

export const limit = z
  .strictObject({
    ...figures,
    duration: z
      .union([z.number().positive().max(1e9), line])
      .optional()
      .describe('Seconds, or text such as `2h` or `PT90M`.'),
    from: moment.optional(),
    until: moment.optional(),
    schedule: z
      .array(z.strictObject({ start: moment, ...figures }))
      .min(1)
      .max(MAX_LIMIT_STEPS)
      .optional()
      .describe('Each step holds until the next. A step with no figure limits nothing.'),
    direction: direction.optional().describe('By default `consume`.'),
    device: maybeLine.describe('Limit this device alone.'),
  })
  .superRefine(({ watts, amperes, duration, from, until, schedule }, context) => {
    const refuse = (message: string): void => context.addIssue({ code: 'custom', message });
    if (schedule && (watts ?? amperes ?? duration ?? from ?? until) !== undefined)
      refuse('A schedule has its figures and times in its steps');
    if ((schedule ?? watts ?? amperes) === undefined) refuse('A limit needs watts, amperes or a schedule');
    if (duration !== undefined && until !== undefined) refuse('A limit has either duration or until');
  });

const phaseCurrent = z.number().min(-1e6).max(1e6).nullable();
export const meterReading = z
  .strictObject({
    watts: z.number().min(-1e9).max(1e9).optional().describe('At the grid connection. Feed-in is negative.'),
    amperes: z
      .tuple([phaseCurrent, phaseCurrent, phaseCurrent])
      .optional()
      .describe('On L1 to L3. Feed-in is negative, and null is unknown.'),
  })
  .refine(
    ({ watts, amperes = [] }) => watts !== undefined || amperes.some((each) => each !== null),
    'A reading needs watts or amperes',
  );

export const newDevice = z
  .strictObject({
    ski: z.string().max(4096).optional().describe('The SKI or the QR text of an EEBus device.'),
    ocppId: maybeLine.describe('The identity of an OCPP station. Adding one switches OCPP on.'),
    role: role.optional().describe('Needed with `ski`.'),
    name: maybeLine.describe('By default the role.'),
    address: maybeLine.describe('`host:port`, to dial it without mDNS.'),
    pin: maybeLine,
    password: maybeLine.describe("The OCPP station's."),
    maxCurrent: written.optional(),
    phases: maybeLine.describe('Such as `L2,L3,L1`.'),
  })
  .refine(({ ski, ocppId }) => (ski === undefined) !== (ocppId === undefined), 'A device has either ski or ocppId');

export const deviceChanges = z.strictObject({
  mode: mode.optional(),
  priority: z.int().optional(),
  maxCurrent: written.optional(),
  target: z
    .strictObject({ energy: written.describe('kWh.'), departure: line.describe('Such as `07:00`.') })
    .nullable()
    .optional()
    .describe('Null removes it.'),
});

const setting = written.nullable().optional();
const priceWindow = z.strictObject({
  from: maybeLine,
  to: maybeLine,
  days: z.union([line, z.array(line).max(7)]).optional(),
  price: written,
});

export const settingsChanges = z
  .strictObject({
    site: z
      .strictObject({
        fuse: setting,
        voltage: setting,
        baseLoad: setting,
        timeZone: setting,
        addGeneration: flag.nullable().optional(),
        failsafe: z.strictObject({ power: setting, duration: setting }).optional(),
      })
      .optional(),
    tariff: z
      .strictObject({
        currency: setting,
        grid: z
          .union([written, z.array(priceWindow).max(1000)])
          .nullable()
          .optional(),
        selfProduced: setting,
        fallback: setting,
      })
      .optional(),
    ocpp: z
      .strictObject({ listen: setting, csms: setting, id: setting, csmsPassword: setting })
      .nullable()
      .optional()
      .describe('Null switches OCPP off.'),
  })
  .describe('Keys and values as in `keel.yaml`. What is absent stays, and null restores the default.');

const [text, number] = [z.string(), z.number()];
export const settings = z
  .object({
    site: z.object({
      fuse: number,
      voltage: number,
      baseLoad: number,
      timeZone: text,
      addGeneration: flag,
      failsafe: z.object({ power: number, duration: text }),
    }),
    tariff: z.object({
      currency: text,
      grid: z.union([
        number,
        z.array(z.object({ from: text, to: text, days: z.array(text), price: number })),
        z.object({ file: text }),
      ]),
      selfProduced: number,
      fallback: number,
    }),
    ocpp: z
      .object({
        listen: z.union([number, text]),
        csms: text.optional(),
        id: text.optional(),
        csmsPassword: text.optional().describe('Masked.'),
      })
      .nullable(),
    warnings: z.array(z.object({ code: text, key: text.optional(), text })),
  })
  .meta({ id: 'Settings' });

const period = {
  from: maybeLine.describe("A date, or a date and time; in the site's zone unless it has an offset."),
  to: maybeLine.describe('The same. A bare date includes its day.'),
};
const csv = { decimalComma: yes.describe('Semicolons and decimal commas.') };
export const sessionQuery = z.strictObject({ ...period, charger: maybeLine });
export const sessionCsvQuery = sessionQuery.extend(csv);
export const limitLogQuery = z.strictObject({ ...period, source: maybeLine });
export const limitLogCsvQuery = limitLogQuery.extend(csv);
export const historyQuery = z.strictObject({
  hours: z.coerce.number<string>().min(1).max(168).optional().describe('How far back and ahead. By default 24.'),
});
export const qrQuery = z.strictObject({ secrets: yes.describe('With the PIN and the secret of the Pairing Service.') });
export const modelQuery = z.strictObject({ nodes: maybeLine.describe('Only these logical nodes, with commas.') });
