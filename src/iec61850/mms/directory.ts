import { REPORT_BLOCK, blockNames } from '../model/report-blocks';
import type { DataSet, LogicalNode, Model, NodeType } from '../model/schema';
import { isLeaf, remembered, variablesOf } from '../model/variables';
import type { Variable } from '../model/variables';

export interface Found {
  readonly node: LogicalNode;
  readonly variable: Variable;
  /** The parts of its name below the node, beginning with the functional constraint. */
  readonly parts: readonly string[];
}

function suffixesOf(variable: Variable): string[] {
  if (isLeaf(variable)) return [''];
  return ['', ...[...variable].flatMap(([name, member]) => suffixesOf(member).map((suffix) => `$${name}${suffix}`))];
}

/** The MMS names of a model. A large site has a million, so they are spelled out only as they are asked for. */
export class Directory {
  /** By their MMS names, in order. */
  readonly dataSets: ReadonlyMap<string, DataSet>;
  private readonly nodes: ReadonlyMap<string, LogicalNode>;
  private readonly variables = remembered(({ lnClass, objects }: NodeType) => {
    const blocks = lnClass === 'LLN0' ? this.model.dataSets.flatMap(blockNames) : [];
    return variablesOf({ ...objects, ...Object.fromEntries(blocks.map((name) => [name, REPORT_BLOCK])) });
  });
  private readonly suffixes = remembered((type: NodeType) => suffixesOf(this.variables(type)).sort());

  constructor(readonly model: Model) {
    const sorted = <T>(entries: [string, T][]): Map<string, T> => new Map(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
    this.nodes = sorted(model.nodes.map((node) => [node.name, node]));
    this.dataSets = sorted(model.dataSets.map((dataSet) => [`LLN0$${dataSet.name}`, dataSet]));
  }

  find(item: string): Found | undefined {
    const [name = '', ...parts] = item.split('$');
    const node = this.nodes.get(name);
    let variable: Variable | undefined = node && this.variables(node.type);
    for (const part of parts) variable = variable && !isLeaf(variable) ? variable.get(part) : undefined;
    return node && variable && { node, variable, parts };
  }

  /** Every level of every variable, in ASCII order: `$` sorts before all that a name is made of. */
  *namesAfter(last: string): Generator<string> {
    const [lastNode = ''] = last.split('$', 1);
    for (const [name, { type }] of this.nodes) {
      if (name < lastNode) continue;
      for (const suffix of this.suffixes(type)) if (name + suffix > last) yield name + suffix;
    }
  }
}
