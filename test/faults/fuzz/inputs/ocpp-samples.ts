import schemas16 from 'ocpp-rpc/lib/schemas/ocpp1_6.json';
import schemas201 from 'ocpp-rpc/lib/schemas/ocpp2_0_1.json';
import type { OcppVersion } from '../../../../src/ocpp/rpc';
import type { Random } from '../../../support/random';

const byId = (schemas: any[]) => new Map(schemas.map((schema) => [schema.$id, schema]));
const SCHEMAS = { 'ocpp1.6': byId(schemas16), 'ocpp2.0.1': byId(schemas201) };

/** A payload drawn from the official schema, with optional elements that no simulator sends. */
export function drawPayload(random: Random, version: OcppVersion, action: string, part: 'req' | 'conf', now: number) {
  const root = SCHEMAS[version].get(`urn:${action}.${part}`);
  const draw = (schema: any): unknown => {
    if (schema.$ref) return draw(root.definitions[schema.$ref.split('/').at(-1)]);
    if (schema.enum) return random.pick(schema.enum);
    if (schema.format === 'date-time') return new Date(now + random.int(-2, 10) * 60_000).toISOString();
    if (schema.type === 'string') return random.pick(['1', '16', 'CARD', 'true']);
    if (schema.type === 'boolean') return random.chance(0.5);
    if (schema.type === 'integer') return random.pick([0, 1, 1, 1, 2, 3, 600]);
    if (schema.type === 'number') return random.pick([0, 6, 16, 11_000]);
    if (schema.type === 'array') return Array.from({ length: random.pick([1, 1, 2]) }, () => draw(schema.items));
    const isWanted = ([name]: [string, unknown]) =>
      schema.required?.includes(name) || random.chance(name === 'customData' ? 0.02 : 0.5);
    const elements = Object.entries(schema.properties ?? {}).filter(isWanted);
    return Object.fromEntries(elements.map(([name, each]) => [name, draw(each)]));
  };
  return root ? draw(root) : {};
}
