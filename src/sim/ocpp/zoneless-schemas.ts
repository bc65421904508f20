import type { OcppVersion } from '../../ocpp/rpc';
import { Schemas } from '../../ocpp/rpc/schemas';
import type { MessagePart, Violation } from '../../ocpp/rpc/schemas';

/** Lets a station's calls out although their timestamps name no zone. The rest is checked as ever. */
export class ZonelessSchemas extends Schemas {
  override check(version: OcppVersion, action: string, part: MessagePart, payload: unknown): Violation | undefined {
    const zoned = JSON.stringify(payload).replace(/("(?:timestamp|scheduleStart)":"[\d:T-]{19})"/g, '$1Z"');
    return super.check(version, action, part, JSON.parse(zoned));
  }
}
