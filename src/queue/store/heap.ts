export type Compare<T> = (a: T, b: T) => number;

/** A binary min-heap from which any item can be removed in logarithmic time. */
export class Heap<T> {
  private readonly items: T[] = [];
  private readonly compare: Compare<T>;
  private readonly positions: Map<T, number>;

  /** Heaps that never hold the same item may share `positions`, which keeps a small heap small. */
  constructor(compare: Compare<T>, positions: Map<T, number> = new Map()) {
    this.compare = compare;
    this.positions = positions;
  }

  get top(): T | undefined {
    return this.items[0];
  }

  add(item: T): void {
    this.rise(item, this.items.length);
  }

  remove(item: T): void {
    const hole = this.positions.get(item);
    if (hole === undefined) return;
    this.positions.delete(item);
    const last = this.items.pop() as T;
    if (last !== item) this.rise(last, this.sink(last, hole));
  }

  /** Moves a hole up until `item` fits, and puts it there. */
  private rise(item: T, from: number): void {
    let hole = from;
    while (hole > 0) {
      const above = (hole - 1) >> 1;
      const parent = this.items[above] as T;
      if (this.compare(parent, item) <= 0) break;
      this.place(parent, hole);
      hole = above;
    }
    this.place(item, hole);
  }

  /** Moves a hole down past the children that come before `item`, and returns where it ends. */
  private sink(item: T, from: number): number {
    const { items, compare } = this;
    let hole = from;
    for (let below = 2 * hole + 1; below < items.length; below = 2 * hole + 1) {
      if (below + 1 < items.length && compare(items[below + 1] as T, items[below] as T) < 0) below++;
      const child = items[below] as T;
      if (compare(item, child) <= 0) break;
      this.place(child, hole);
      hole = below;
    }
    return hole;
  }

  private place(item: T, position: number): void {
    this.items[position] = item;
    this.positions.set(item, position);
  }
}
