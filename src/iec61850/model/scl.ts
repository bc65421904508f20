/** The model as an ICD file: SCL of IEC 61850-6, schema 2007B4. */
import {
  DEFAULT_FIELDS,
  DEFAULT_TRIGGERS,
  OPTIONAL_FIELDS,
  TRIGGERS,
  dataSetRevision,
  modelRevision,
  reportName,
} from './report-blocks';
import { isDataClass, isStructure } from './schema';
import type { AttributeType, DataClass, DataSet, LogicalNode, Model, NodeType, Scalar, Values } from './schema';

type Attributes = Readonly<Record<string, Scalar | undefined>>;

function escaped(value: Scalar): string {
  return String(value)
    .replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, ' ')
    .replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** `content` is text, or the child elements. */
function element(name: string, attributes: Attributes = {}, content: string | readonly string[] = []): string {
  const written = Object.entries(attributes).map(([key, value]) =>
    value === undefined ? '' : ` ${key}="${escaped(value)}"`,
  );
  const start = `<${name}${written.join('')}`;
  if (typeof content === 'string') return `${start}>${escaped(content)}</${name}>`;
  if (content.length === 0) return `${start}/>`;
  return `${start}>\n${content.join('\n').replace(/^/gm, '  ')}\n</${name}>`;
}

/** Collects each type once, as it is referred to. Fixed values go into the types. */
class Templates {
  private readonly sections = {
    LNodeType: new Map<string, string>(),
    DOType: new Map<string, string>(),
    DAType: new Map<string, string>(),
    EnumType: new Map<string, string>(),
  };
  private readonly ids = new Map<string, string>();

  get elements(): string[] {
    return Object.values(this.sections).flatMap((section) => [...section.values()]);
  }

  node({ id, lnClass, objects }: NodeType): string {
    return this.define('LNodeType', id, undefined, { lnClass }, () =>
      Object.entries(objects).map(([name, { dataClass, fixed }]) =>
        element('DO', { name, type: this.object(dataClass, fixed) }),
      ),
    );
  }

  private object({ id, cdc, members }: DataClass, fixed: Values | undefined): string {
    return this.define('DOType', id, fixed, { cdc }, () =>
      Object.entries(members).map(([name, member]) => {
        const value = fixed?.[name];
        if (isDataClass(member))
          return element('SDO', { name, type: this.object(member, value as Values | undefined) });
        const trigger = member.trigger && { [member.trigger]: true };
        return this.attribute('DA', { name, fc: member.constraint, ...trigger }, member.type, value);
      }),
    );
  }

  private attribute(tag: string, attributes: Attributes, type: AttributeType, fixed: Values[string]): string {
    if (isStructure(type)) {
      const values = fixed as Values | undefined;
      const id = this.define('DAType', type.id, values, {}, () =>
        Object.entries(type.members).map(([name, member]) => this.attribute('BDA', { name }, member, values?.[name])),
      );
      return element(tag, { ...attributes, bType: 'Struct', type: id });
    }
    if (typeof type === 'string') {
      return element(tag, { ...attributes, bType: type }, typeof fixed === 'string' ? [element('Val', {}, fixed)] : []);
    }
    const literals = Object.entries(type.literals);
    const id = this.define('EnumType', type.id, undefined, {}, () =>
      literals.map(([literal, ord]) => element('EnumVal', { ord }, literal)),
    );
    const value = literals.filter(([, ord]) => ord === fixed).map(([literal]) => element('Val', {}, literal));
    return element(tag, { ...attributes, bType: 'Enum', type: id }, value);
  }

  private define(
    tag: keyof Templates['sections'],
    name: string,
    fixed: Values | undefined,
    attributes: Attributes,
    children: () => string[],
  ): string {
    const key = JSON.stringify([tag, name, fixed]);
    const known = this.ids.get(key);
    if (known) return known;
    const id = fixed ? `${name}_${this.ids.size}` : name;
    this.ids.set(key, id);
    this.sections[tag].set(id, element(tag, { id, ...attributes }, children()));
    return id;
  }
}

const naming = ({ prefix, type }: LogicalNode): Attributes => ({ prefix: prefix || undefined, lnClass: type.lnClass });

function dataSetElement({ instance }: Model, { name, members }: DataSet): string {
  const references = members.map(({ node, object, constraint }) =>
    element('FCDA', { ldInst: instance, ...naming(node), lnInst: node.instance, doName: object, fc: constraint }),
  );
  return element('DataSet', { name }, references);
}

function reportElement(dataSet: DataSet): string {
  const flags = (bits: Readonly<Record<string, number>>, set: number): Attributes =>
    Object.fromEntries(Object.entries(bits).map(([name, bit]) => [name, (set & bit) !== 0]));
  const attributes = {
    name: reportName(dataSet),
    datSet: dataSet.name,
    confRev: dataSetRevision(dataSet),
    buffered: false,
  };
  return element('ReportControl', attributes, [
    element('TrgOps', flags(TRIGGERS, DEFAULT_TRIGGERS)),
    element('OptFields', { ...flags(OPTIONAL_FIELDS, DEFAULT_FIELDS), bufOvfl: false }),
    element('RptEnabled', { max: dataSet.blocks }),
  ]);
}

function servicesElement({ dataSets }: Model, maxClients: number): string {
  const reading = [
    'GetDirectory',
    'GetDataObjectDefinition',
    'DataObjectDirectory',
    'GetDataSetValue',
    'DataSetDirectory',
  ];
  const changeable = { rptID: 'Dyn', optFields: 'Dyn', bufTime: 'Dyn', trgOps: 'Dyn', intgPd: 'Dyn' };
  return element('Services', { nameLength: 64 }, [
    element('DynAssociation', { max: maxClients }),
    ...[...reading, 'ReadWrite', 'GetCBValues'].map((name) => element(name)),
    element('ConfReportControl', { max: dataSets.reduce((sum, { blocks }) => sum + blocks, 0), bufMode: 'unbuffered' }),
    element('ReportSettings', { cbName: 'Fix', datSet: 'Fix', ...changeable }),
  ]);
}

/** `ip` is the address to dial, if the server listens on one IPv4 address. */
export function modelAsScl(model: Model, { ip, maxClients }: { ip: string | undefined; maxClients: number }): string {
  const { iedName, identity, dataSets } = model;
  const templates = new Templates();
  const nodes = model.nodes.map((node) => {
    const attributes = {
      ...naming(node),
      inst: node.instance ?? '',
      lnType: templates.node(node.type),
      desc: node.description,
    };
    if (node.instance !== undefined) return element('LN', attributes);
    return element('LN0', attributes, [
      ...dataSets.map((each) => dataSetElement(model, each)),
      ...dataSets.map(reportElement),
    ]);
  });
  const address = Object.entries({
    ...(ip && { IP: ip }),
    'OSI-TSEL': '0001',
    'OSI-SSEL': '0001',
    'OSI-PSEL': '00000001',
  });
  const edition = { version: '2007', revision: 'B', release: '4' };
  const ied = {
    name: iedName,
    manufacturer: identity.vendor,
    type: identity.model,
    configVersion: modelRevision(model),
    originalSclVersion: edition.version,
    originalSclRevision: edition.revision,
    originalSclRelease: edition.release,
  };
  const scl = element('SCL', { xmlns: 'http://www.iec.ch/61850/2003/SCL', ...edition }, [
    element('Header', { id: iedName, toolID: identity.vendor, nameStructure: 'IEDName' }),
    element('Communication', {}, [
      element('SubNetwork', { name: 'Operator', type: '8-MMS' }, [
        element('ConnectedAP', { iedName, apName: 'MMS' }, [
          element(
            'Address',
            {},
            address.map(([type, value]) => element('P', { type }, value)),
          ),
        ]),
      ]),
    ]),
    element('IED', ied, [
      servicesElement(model, maxClients),
      element('AccessPoint', { name: 'MMS' }, [
        element('Server', {}, [element('Authentication'), element('LDevice', { inst: model.instance }, nodes)]),
      ]),
    ]),
    element('DataTypeTemplates', {}, templates.elements),
  ]);
  return `<?xml version="1.0" encoding="UTF-8"?>\n${scl}\n`;
}
