/** A binary heap by `level`. */
export class MinHeap<T extends { readonly level: number }> {
  private readonly items: T[] = [];

  peek(): T | undefined {
    return this.items[0];
  }

  push(item: T): void {
    let index = this.items.length;
    while (index > 0) {
      const parentIndex = (index - 1) >> 1;
      const parent = this.items[parentIndex];
      if (!parent || parent.level <= item.level) break;
      this.items[index] = parent;
      index = parentIndex;
    }
    this.items[index] = item;
  }

  pop(): void {
    const item = this.items.pop();
    if (!item || this.items.length === 0) return;
    let index = 0;
    for (;;) {
      const left = 2 * index + 1;
      const childIndex =
        (this.items[left + 1]?.level ?? Infinity) < (this.items[left]?.level ?? Infinity) ? left + 1 : left;
      const child = this.items[childIndex];
      if (!child || child.level >= item.level) break;
      this.items[index] = child;
      index = childIndex;
    }
    this.items[index] = item;
  }
}
