import { MASK } from '../../site/mask';
import { maskFrame } from './masking';

/** What `maskFrame` leaves, since the standard does not know it. It costs more, so a trace does it when it writes. */
export function maskVendorSecrets(frame: string): string {
  return withoutVendorPins(withoutNestedSecrets(frame));
}

const STRING = /"(?:[^"\\]|\\.)*"?/gs;
/** Of one frame. Each takes time to read, in the process that sends limits, so further ones are hidden whole. */
const MAX_NESTED = 100;

/** A DataTransfer of 1.6 carries JSON as text, and in it the cards of Plug and Charge and of many vendors. */
function withoutNestedSecrets(text: string): string {
  if (!text.includes('\\"')) return text;
  let count = 0;
  return text.replace(STRING, (literal) => {
    if (!/^"\s*[[{]/.test(literal) || !literal.includes('\\"')) return literal;
    if (++count > MAX_NESTED) return `"${MASK}"`;
    try {
      const inner = JSON.parse(literal) as string;
      const [start, end] = ['[3,"",{"data":', '}]'];
      if (typeof JSON.parse(inner) !== 'object') return literal;
      const masked = withoutVendorPins(maskFrame(start + inner + end)).slice(start.length, -end.length);
      return masked === inner ? literal : JSON.stringify(masked);
    } catch {
      return maskFrame(literal) === literal ? literal : `"${MASK}"`;
    }
  });
}

const NAMES_PIN = /"(?:key|name)"\s*:\s*"[^"]{0,50}(?:Pin|PIN|_pin|Token|Authentication)(?:_?[Cc]ode)?"/;
const VALUE = /("(?:value|attributeValue)"\s*:\s*")(?:[^"\\]|\\.)*/g;

/** Vendors add keys such as `G_CardPin`. */
function withoutVendorPins(text: string): string {
  if (!NAMES_PIN.test(text)) return text;
  const mask = (part: string): string => (NAMES_PIN.test(part) ? part.replace(VALUE, `$1${MASK}`) : part);
  try {
    return JSON.stringify(JSON.parse(text), (_, value: unknown) => {
      const isSetting = typeof value === 'object' && value !== null && ('key' in value || 'variable' in value);
      return isSetting ? (JSON.parse(mask(JSON.stringify(value))) as unknown) : value;
    });
  } catch {
    return mask(text);
  }
}
