/**
 * The textbook tableau simplex with Bland's rule, which shares nothing with the planner's. Minimises the variables'
 * `goal` figures, keeping the sum of each other named figure within its limit (zero or more).
 */
export function minimise(limits: Record<string, number>, variables: Record<string, number>[]): number[] {
  const width = variables.length;
  const rowOf = (name: string, limit: number) => Float64Array.from([...variables.map((v) => v[name] ?? 0), limit]);
  const rows = Object.entries(limits).map(([name, limit]) => rowOf(name, limit));
  const goal = rowOf('goal', 0);
  const columnIds = variables.map((_, at) => at);
  const rowIds = rows.map((_, at) => width + at);
  for (;;) {
    let column = -1;
    columnIds.forEach((id, at) => {
      if (goal[at] < -1e-8 && (column < 0 || id < columnIds[column])) column = at;
    });
    if (column < 0) return variables.map((_, id) => rows[rowIds.indexOf(id)]?.[width] ?? 0);
    let place = -1;
    let least = Infinity;
    rows.forEach((row, at) => {
      if (row[column] < 1e-8) return;
      const ratio = row[width] / row[column];
      if (ratio < least - 1e-11 || (ratio < least + 1e-11 && rowIds[at] < rowIds[place])) [place, least] = [at, ratio];
    });
    const pivotRow = rows[place];
    const pivot = pivotRow[column];
    pivotRow[column] = 1;
    for (let at = 0; at <= width; at++) pivotRow[at] /= pivot;
    for (const row of [...rows, goal]) {
      const factor = row[column];
      if (row === pivotRow || factor === 0) continue;
      row[column] = 0;
      for (let at = 0; at <= width; at++) row[at] -= factor * pivotRow[at];
    }
    [rowIds[place], columnIds[column]] = [columnIds[column], rowIds[place]];
  }
}
