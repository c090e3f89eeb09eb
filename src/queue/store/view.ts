import { type Compare, Heap, type Slot } from "./heap.ts";
import type { Message } from "./message.ts";
import { type Column, compareIn, type Order, type Range, type Value } from "./orders.ts";

/** One order of the hot set, read in one direction, with a heap for each value of its first columns. */
export class View {
  private readonly order: Order;
  private readonly reverse: boolean;
  private readonly prefix: Column[];
  private readonly compare: Compare<Message>;
  private readonly lane: number;
  private readonly heaps = new Map<Value, Heap<Message>>();

  /** No two views of the same slots may have the same `lane`. */
  constructor(range: Range, lane: number) {
    this.order = range.order;
    this.reverse = range.reverse ?? false;
    this.prefix = range.order.columns.slice(0, range.prefix.length);
    this.compare = compareIn(range);
    this.lane = lane;
  }

  serves({ order, prefix, reverse = false }: Range): boolean {
    return order === this.order && prefix.length === this.prefix.length && reverse === this.reverse;
  }

  top(prefix: Value[]): Message | undefined {
    return this.heaps.get(prefix.reduce(joined, null))?.top;
  }

  add(slot: Slot<Message>): void {
    if (!this.order.holds(slot.item)) return;
    const name = this.heapName(slot.item);
    let heap = this.heaps.get(name);
    if (!heap) {
      heap = new Heap(this.compare, this.lane);
      this.heaps.set(name, heap);
    }
    heap.add(slot);
  }

  remove(slot: Slot<Message>): void {
    if (!this.order.holds(slot.item)) return;
    const name = this.heapName(slot.item);
    const heap = this.heaps.get(name);
    heap?.remove(slot);
    if (!heap?.top) this.heaps.delete(name);
  }

  private heapName(message: Message): Value {
    let name: Value = null;
    for (const column of this.prefix) name = joined(name, column.of(message));
    return name;
  }
}

/** Only the first value of a prefix can be text, so joining is unambiguous. */
function joined(name: Value, next: Value): Value {
  return name === null ? next : `${name} ${next}`;
}
