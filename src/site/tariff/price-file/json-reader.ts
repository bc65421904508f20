import { PriceFileError } from './contract';

// JSON.parse tells no lines, and a fault has to name its line.

export interface JsonNode {
  readonly line: number;
  /** Of a string, number or boolean; empty for null. */
  readonly text?: string;
  readonly items?: readonly JsonNode[];
  readonly fields?: ReadonlyMap<string, JsonNode>;
}

const MAX_DEPTH = 32;

class JsonReader {
  private offset = 0;
  private line = 1;
  private readonly literal = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null|NaN/y;

  constructor(private readonly source: string) {}

  readAll(): JsonNode[] {
    const values: JsonNode[] = [];
    while (this.peek() !== '') values.push(this.readValue(0));
    return values;
  }

  private peek(): string {
    for (; ; this.offset++) {
      const next = this.source.charAt(this.offset);
      if (next === '\n') this.line++;
      else if (next !== ' ' && next !== '\t' && next !== '\r') return next;
    }
  }

  private take(character: string): boolean {
    const found = this.peek() === character;
    if (found) this.offset++;
    return found;
  }

  private fault(expected: string): PriceFileError {
    const problem = this.peek() === '' ? 'The JSON is cut off.' : `This is not valid JSON: ${expected} is expected.`;
    return new PriceFileError('price-syntax', this.line, problem, 'Correct it, or download the file again.');
  }

  private readValue(depth: number): JsonNode {
    const first = this.peek();
    const { line } = this;
    if (depth > MAX_DEPTH) throw this.fault(`nesting of at most ${MAX_DEPTH} levels`);
    if (first === '[') {
      const items: JsonNode[] = [];
      this.readUntil(']', () => items.push(this.readValue(depth + 1)));
      return { line, items };
    }
    if (first !== '{') return { line, text: this.readLiteral() };
    const fields = new Map<string, JsonNode>();
    this.readUntil('}', () => {
      if (this.peek() !== '"') throw this.fault('a name in double quotes');
      const name = this.readLiteral();
      if (fields.has(name)) throw this.fault('a name that is not used twice');
      if (!this.take(':')) throw this.fault('a colon');
      fields.set(name, this.readValue(depth + 1));
    });
    return { line, fields };
  }

  private readUntil(close: string, readEntry: () => void): void {
    this.offset++;
    while (!this.take(close)) {
      readEntry();
      if (!this.take(',') && this.peek() !== close) throw this.fault(`a comma or ${close}`);
    }
  }

  private readLiteral(): string {
    this.literal.lastIndex = this.offset;
    const [literal] = this.literal.exec(this.source) ?? [];
    if (literal === undefined) throw this.fault('a value');
    this.offset += literal.length;
    if (literal === 'null') return '';
    // A fourth decimal keeps a JSON number such as 1.234 from being taken for one with a thousands mark.
    if (!literal.startsWith('"')) return /\.\d{3}$/.test(literal) ? `${literal}0` : literal;
    try {
      return (JSON.parse(literal) as string).trim();
    } catch {
      throw this.fault('text with valid escapes');
    }
  }
}

/** Several values in a row, as in JSON Lines, are read as one list. */
export function readJson(source: string): JsonNode {
  const values = new JsonReader(source).readAll();
  return values.length === 1 && values[0] ? values[0] : { line: 1, items: values };
}
