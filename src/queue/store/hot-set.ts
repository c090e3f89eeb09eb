import type { Slot } from "./heap.ts";
import { type Message, weightOf } from "./message.ts";
import { compareIn, contains, type Range } from "./orders.ts";
import { View } from "./view.ts";

/** The messages that are in memory and in the journal, and not in the table. */
export class HotSet {
  private readonly slots = new Map<number, Slot<Message>>();
  private views: View[] = [];
  bytes = 0;

  get size(): number {
    return this.slots.size;
  }

  get(seq: number): Message | undefined {
    return this.slots.get(seq)?.item;
  }

  all(): Message[] {
    return Array.from(this.slots.values(), ({ item }) => item);
  }

  /** Puts a message in, or with `undefined` takes it out. */
  set(seq: number, message: Message | undefined): void {
    let slot = this.slots.get(seq);
    if (slot) {
      this.bytes -= weightOf(slot.item);
      for (const view of this.views) view.remove(slot);
    }
    if (!message) {
      this.slots.delete(seq);
      return;
    }
    if (slot) {
      slot.item = message;
    } else {
      slot = { item: message, positions: [0, 0] };
      this.slots.set(seq, slot);
    }
    this.bytes += weightOf(message);
    for (const view of this.views) view.add(slot);
  }

  /** Forgets all but these. */
  keepOnly(kept: Message[]): void {
    this.slots.clear();
    this.views = [];
    this.bytes = 0;
    for (const message of kept) this.set(message.seq, message);
  }

  first(range: Range): Message | undefined {
    if (!range.after) return this.viewFor(range).top(range.prefix);
    const compare = compareIn(range);
    const within = this.within(range);
    return within.reduce((best, message) => (best && compare(best, message) < 0 ? best : message), within[0]);
  }

  /** In no order. */
  within(range: Range): Message[] {
    const found: Message[] = [];
    for (const { item } of this.slots.values()) if (contains(range, item)) found.push(item);
    return found;
  }

  /** A view is built when first asked for, so a queue pays only for the ways in which it is read. */
  private viewFor(range: Range): View {
    for (const view of this.views) if (view.serves(range)) return view;
    const view = new View(range, this.views.length);
    for (const slot of this.slots.values()) view.add(slot);
    this.views.push(view);
    return view;
  }
}
