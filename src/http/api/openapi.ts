import { z } from 'zod';
import { API_ROOT, failure, listRoutes } from './routes';
import type { Route } from './routes';

type Json = Record<string, unknown>;

/** The route table as an OpenAPI 3.1 document. */
export function openApiDocument(): Json {
  const schemas: Json = {};
  const convert = (schema: z.ZodType, io: 'input' | 'output' = 'input'): Json => {
    const text = JSON.stringify(z.toJSONSchema(schema, { io })).replaceAll('#/$defs/', '#/components/schemas/');
    const { $defs, ...converted } = JSON.parse(text) as Json;
    Object.assign(schemas, $defs);
    delete converted.$schema;
    return converted;
  };
  const json = (schema: z.ZodType): Json => ({ 'application/json': { schema: convert(schema) } });
  const success = ({ response }: Route): Json => {
    if (response === undefined) return { 204: { description: 'Done.' } };
    const content = typeof response === 'string' ? { [response]: { schema: { type: 'string' } } } : json(response);
    return { 200: { description: 'Done.', content } };
  };

  const paths: Record<string, Json> = {};
  for (const route of listRoutes()) {
    const { method, path, summary, isPublic, query, body } = route;
    const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
      name,
      in: 'path',
      required: true,
      schema: { type: 'string' },
    }));
    const inQuery = Object.entries<z.ZodType>(query?.shape ?? {}).map(([name, schema]) => ({
      name,
      in: 'query',
      schema: convert(schema, 'output'),
    }));
    (paths[path] ??= {})[method.toLowerCase()] = {
      operationId: method.toLowerCase() + path.replace(/\W+(\w?)/g, (_, initial: string) => initial.toUpperCase()),
      summary,
      ...(isPublic && { security: [] }),
      parameters: [...inPath, ...inQuery],
      ...(body && { requestBody: { required: true, content: json(body) } }),
      responses: { ...success(route), default: { $ref: '#/components/responses/Failure' } },
    };
  }
  const responses = { Failure: { description: 'Refused or failed.', content: json(failure) } };
  return {
    openapi: '3.1.0',
    info: { title: 'Keel', version: '1' },
    servers: [{ url: API_ROOT }],
    security: [{ token: [] }],
    paths,
    components: {
      schemas,
      responses,
      securitySchemes: { token: { type: 'http', scheme: 'bearer', description: 'From `keel token`.' } },
    },
  };
}
