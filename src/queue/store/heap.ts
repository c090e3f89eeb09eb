export type Compare<T> = (a: T, b: T) => number;

/** An item with its position in each heap that holds it. Looking positions up in a map costs more than the sifting. */
export interface Slot<T> {
  item: T;
  readonly positions: number[];
}

/** A binary min-heap from which any slot can be removed in logarithmic time. */
export class Heap<T> {
  private readonly slots: Slot<T>[] = [];
  private readonly compare: Compare<T>;
  private readonly lane: number;

  /** `lane` is the index into `positions`. Heaps that never hold the same slot may share one. */
  constructor(compare: Compare<T>, lane: number) {
    this.compare = compare;
    this.lane = lane;
  }

  get top(): T | undefined {
    return this.slots[0]?.item;
  }

  add(slot: Slot<T>): void {
    this.rise(slot, this.slots.length);
  }

  /** The slot must be in this heap. */
  remove(slot: Slot<T>): void {
    const last = this.slots.pop() as Slot<T>;
    if (last !== slot) this.rise(last, this.sink(last, slot.positions[this.lane] as number));
  }

  /** Moves a hole up until `slot` fits, and puts it there. */
  private rise(slot: Slot<T>, from: number): void {
    let hole = from;
    while (hole > 0) {
      const above = (hole - 1) >> 1;
      const parent = this.slots[above] as Slot<T>;
      if (this.compare(parent.item, slot.item) <= 0) break;
      this.place(parent, hole);
      hole = above;
    }
    this.place(slot, hole);
  }

  /** Moves a hole down past the children that come before `slot`, and returns where it ends. */
  private sink(slot: Slot<T>, from: number): number {
    const { slots, compare } = this;
    let hole = from;
    for (let below = 2 * hole + 1; below < slots.length; below = 2 * hole + 1) {
      const right = slots[below + 1];
      if (right && compare(right.item, (slots[below] as Slot<T>).item) < 0) below++;
      const child = slots[below] as Slot<T>;
      if (compare(slot.item, child.item) <= 0) break;
      this.place(child, hole);
      hole = below;
    }
    return hole;
  }

  private place(slot: Slot<T>, position: number): void {
    this.slots[position] = slot;
    slot.positions[this.lane] = position;
  }
}
