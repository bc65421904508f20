import { MASK, maskUrl } from '../../site/mask';
import { isPayload, parseFrame } from './frames';
import type { Payload } from './frames';

const SECRET_NAME = /passw|secret|authorizationkey|simpin|psk|apikey/i;
/** A card's number is all that is needed to charge on its owner's account. */
const TOKEN_KEY = /^(?:idTag|parentIdTag|idToken|additionalIdToken|customerIdentifier)$/;
/** The messages of ISO 15118 that install a contract's certificate, whose subject is the eMAID. */
const CONTRACT_KEY = /^exiRe(?:quest|sponse)$/;

/** The frame as a trace may show it: without passwords, keys, card numbers, or credentials in URLs. */
export function maskFrame(text: string): string {
  if (parseFrame(text).kind === 'bad') {
    // Where a secret ends cannot be told in a damaged frame.
    const secretAt = text.search(
      new RegExp(`${SECRET_NAME.source}|idTag|idToken|"certificate"|"exiRe|customerId|"vpn"|://|[vV]alue"`, 'i'),
    );
    return secretAt < 0 ? text : text.slice(0, secretAt) + MASK;
  }
  const frame: unknown = JSON.parse(text);
  const masked = JSON.stringify(maskValue(frame, '', false));
  return masked === JSON.stringify(frame) ? text : masked;
}

function maskValue(value: unknown, key: string, isSecret: boolean): unknown {
  if (Array.isArray(value)) return value.map((each) => maskValue(each, key, isSecret));
  if (isPayload(value)) {
    const holdsSecret = isSecret || namesSecret(value);
    const entries = Object.entries(value).map(([name, each]) => {
      const hidden =
        (holdsSecret && /value$|^variableAttribute$/i.test(name)) ||
        (key === 'vpn' && name === 'key') ||
        (name === 'certificate' && 'idToken' in value);
      return [name, maskValue(each, name, hidden)];
    });
    return Object.fromEntries(entries);
  }
  if (isSecret || SECRET_NAME.test(key) || TOKEN_KEY.test(key) || CONTRACT_KEY.test(key)) return MASK;
  if (typeof value !== 'string' || !/^\w{1,10}:\/\//.test(value)) return value;
  return maskUrl(value);
}

/** A configuration key of 1.6, or a variable of 2.0.1, whose value is secret. */
function namesSecret({ key, variable }: Payload): boolean {
  const name = isPayload(variable) ? variable.name : key;
  return typeof name === 'string' && (SECRET_NAME.test(name) || /^token$/i.test(name));
}
