import { Schemas } from '../../ocpp/rpc/schemas';
import { isFrame, isHeader } from './format';
import type { TraceFrame, TraceLine } from './format';
import { Message } from './message';
import type { Conversation } from './message';
import { OcppConversation } from './ocpp-conversation';
import { ShipConversation } from './ship-conversation';

/** The other end of a frame, in words. One OCPP identity can be on both sides of the node. */
export function partyOf({ peer, role, local }: TraceFrame): string {
  if (local !== undefined) return `${peer} at ${local}`;
  return role === 'csms' ? `CSMS (${peer})` : peer;
}

/** Decodes every frame, pairs answers with requests, and flags what breaks a rule. Missing frames break none. */
export function analyse(lines: readonly TraceLine[]): Message[] {
  const messages: Message[] = [];
  const conversations = new Map<string, { peer: string; conversation: Conversation }>();
  let schemas: Schemas | undefined;
  let source = 'recorder';
  const forget = (peer: string | undefined, isComplete: boolean): void => {
    for (const [key, each] of conversations) {
      if (peer !== undefined && peer !== each.peer) continue;
      if (isComplete) each.conversation.end();
      conversations.delete(key);
    }
  };

  for (const line of lines) {
    if (isHeader(line)) {
      if (!line.continues) forget(undefined, true);
      source = line.source;
    } else if (!isFrame(line)) {
      forget(line.peer, false);
    } else {
      const { protocol, peer } = line;
      const key = `${protocol} ${partyOf(line)}`;
      const conversation =
        conversations.get(key)?.conversation ??
        (protocol === 'ship' ? new ShipConversation() : new OcppConversation(protocol, (schemas ??= new Schemas())));
      conversations.set(key, { peer, conversation });
      const message = new Message(messages.length + 1, line, source);
      messages.push(message);
      conversation.take(message);
      // It may have been any request or answer.
      if (line.cut) forget(peer, false);
    }
  }
  forget(undefined, true);
  return messages;
}
