import { readFileSync } from 'node:fs';
import Ajv from 'ajv';

/** The published schema allows new fields. Here it does not, so that none goes out undescribed. */
const closed = (_, part) => (part?.type === 'object' ? { ...part, additionalProperties: false } : part);
const schema = JSON.parse(readFileSync(new URL('../../docs/schema.json', import.meta.url), 'utf8'), closed);
const validate = new Ajv({ allowUnionTypes: true }).compile(schema);

/** Parses what `--json` printed, and throws if it breaks the schema. */
export function validated(text) {
  const document = JSON.parse(text);
  if (!validate(document)) throw new Error(`The output breaks the schema: ${JSON.stringify(validate.errors)}\n${text}`);
  return document;
}
