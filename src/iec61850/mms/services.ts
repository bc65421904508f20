/** The confirmed MMS services, over any model. */
import { memberName } from '../model/report-blocks';
import type { DataSet, LogicalNode } from '../model/schema';
import { remembered } from '../model/variables';
import * as ber from './ber';
import type { Element } from './ber';
import { ACCESS_ERROR, describeType, encodeValue } from './data';
import type { AccessError } from './data';
import type { Directory, Found } from './directory';
import { ENVELOPE_SIZE, domainName, errorResponse, itemIn, listedVariable, reject, response } from './pdus';
import type { Peer, ServiceError } from './pdus';
import type { Reports } from './reports';
import type { ModelSource } from './source';
import { writeAll } from './writes';

type Answer = Buffer | ServiceError;

const OBJECT_CLASS = { variable: 0, variableList: 2, domain: 9 };
const MODIFIERS = 0x30;
const failure = (error: AccessError): Buffer => ber.integer(0x80, ACCESS_ERROR[error]);

export class Services {
  private readonly domain: string;

  constructor(
    private readonly directory: Directory,
    private readonly source: ModelSource,
    readonly reports: Reports,
  ) {
    this.domain = directory.model.domain;
  }

  /** The PDU that answers a confirmed request. Throws a `ProtocolError` if the request is malformed. */
  async answer(invokeId: number, service: Element, peer: Peer): Promise<Buffer> {
    if (service.tag === MODIFIERS) return reject('unrecognizedModifier', invokeId);
    const answer = await this.serve(service, peer);
    if (answer === undefined) return reject('unrecognizedService', invokeId);
    const pdu = typeof answer === 'string' ? errorResponse(invokeId, answer) : response(invokeId, answer);
    return pdu.length <= peer.maxPduSize ? pdu : errorResponse(invokeId, 'pduSize');
  }

  private serve({ tag, content }: Element, peer: Peer): Answer | Promise<Answer> | undefined {
    switch (tag) {
      case 0x80:
        // State changes are allowed, and the device is operational.
        return ber.encode(0xa0, ber.integer(0x80, 0), ber.integer(0x81, 0));
      case 0xa1:
        return this.nameList(content, peer);
      case 0x82: {
        const { vendor, model, revision } = this.directory.model.identity;
        return ber.encode(0xa2, ber.text(0x80, vendor), ber.text(0x81, model), ber.text(0x82, revision));
      }
      case 0xa4:
        return this.read(content, peer);
      case 0xa5:
        return this.write(content, peer);
      case 0xa6:
        return this.variableAttributes(content);
      case 0xac:
        return this.listAttributes(content);
      default:
        return undefined;
    }
  }

  private nameList(request: Buffer, { maxPduSize }: Peer): Answer {
    const objectClass = ber.optional(ber.required(request, 0xa0), 0x80);
    const scope = ber.onlyElement(ber.required(request, 0xa1));
    const last = ber.optional(request, 0x82)?.toString('latin1') ?? '';
    const inDomain = scope.tag === 0x81;
    if (!objectClass) return 'unsupported';
    if (inDomain && scope.content.toString('latin1') !== this.domain) return 'nonExistent';

    let names: Iterable<string> = [];
    const wanted = ber.toInteger(objectClass);
    if (wanted === OBJECT_CLASS.domain && scope.tag === 0x80) names = [this.domain];
    if (wanted === OBJECT_CLASS.variable && inDomain) names = this.directory.namesAfter(last);
    if (wanted === OBJECT_CLASS.variableList && inDomain) names = this.directory.dataSets.keys();
    const page: Buffer[] = [];
    let room = maxPduSize - ENVELOPE_SIZE;
    for (const name of names) {
      if (name <= last) continue;
      const encoded = ber.text(0x1a, name);
      room -= encoded.length;
      if (room < 0) break;
      page.push(encoded);
    }
    return ber.encode(0xa1, ber.encodeAll(0xa0, page), ber.boolean(0x81, room < 0));
  }

  private read(request: Buffer, { maxPduSize }: Peer): Answer {
    const specification = ber.required(request, 0xa1);
    const variables = this.variablesIn(ber.onlyElement(specification));
    if (!variables) return 'nonExistent';
    const snapshot = this.source.snapshot();
    const valuesOf = remembered((node: LogicalNode) =>
      node.name === 'LLN0' ? { ...snapshot(node), ...this.reports.values() } : snapshot(node),
    );
    const results: Buffer[] = [];
    let size = 0;
    for (const found of variables) {
      const result = typeof found === 'string' ? failure(found) : encodeValue(found.variable, valuesOf(found.node));
      size += result.length;
      if (size > maxPduSize) return 'pduSize';
      results.push(result);
    }
    const echo = ber.optional(request, 0x80)?.[0] ? [ber.encode(0xa0, specification)] : [];
    return ber.encode(0xa4, ...echo, ber.encodeAll(0xa1, results));
  }

  private async write(request: Buffer, peer: Peer): Promise<Answer> {
    const [specification, list] = ber.elementsOf(request);
    ber.ensure(specification && list?.tag === 0xa0, 'a write has no data');
    const variables = this.variablesIn(specification);
    if (!variables) return 'nonExistent';
    const data = ber.elementsOf(list.content);
    ber.ensure(data.length === variables.length, 'a write has not as many values as variables');
    // Checked first: a write that has been carried out must not be answered with an error.
    if (3 * data.length + ENVELOPE_SIZE > peer.maxPduSize) return 'pduSize';
    const { domain, source, reports } = this;
    const writes = data.map((element, index) => [variables[index] ?? 'nonExistent', element] as const);
    const results = await writeAll({ domain, source, reports }, peer, writes);
    return ber.encodeAll(
      0xa5,
      results.map((error) => (error ? failure(error) : ber.encode(0x81))),
    );
  }

  private variableAttributes(request: Buffer): Answer {
    const found = this.variableAt(ber.onlyElement(request));
    if (typeof found === 'string') return found;
    return ber.encode(0xa6, ber.boolean(0x80, false), ber.encode(0xa2, describeType(found.variable)));
  }

  private listAttributes(request: Buffer): Answer {
    const members = this.dataSetNamed(request)?.members;
    if (!members) return 'nonExistent';
    const names = members.map((member) => listedVariable(domainName(this.domain, memberName(member))));
    return ber.encode(0xac, ber.boolean(0x80, false), ber.encodeAll(0xa1, names));
  }

  /** A list of variables, or the name of a data set. Undefined if there is no such data set. */
  private variablesIn({ tag, content }: Element): (Found | AccessError)[] | undefined {
    if (tag === 0xa1) {
      return this.dataSetNamed(content)?.members.map(
        (member) => this.directory.find(memberName(member)) ?? 'nonExistent',
      );
    }
    ber.ensure(tag === 0xa0, 'the variables are neither listed nor named');
    return ber.elementsOf(content).map((entry) => {
      const [variable, alternateAccess] = ber.elementsOf(entry.content);
      ber.ensure(variable, 'a listed variable is empty');
      return alternateAccess ? 'unsupported' : this.variableAt(variable);
    });
  }

  /** Variables are reached by name only, not by address. */
  private variableAt({ tag, content }: Element): Found | 'unsupported' | 'nonExistent' {
    if (tag !== 0xa0) return 'unsupported';
    return this.directory.find(itemIn(this.domain, ber.onlyElement(content)) ?? '') ?? 'nonExistent';
  }

  private dataSetNamed(objectName: Buffer): DataSet | undefined {
    return this.directory.dataSets.get(itemIn(this.domain, ber.onlyElement(objectName)) ?? '');
  }
}
