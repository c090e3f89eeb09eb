import type { Compare } from "./heap.ts";

/** Merges sorted sources, reading no further into any than it must. */
export function* merge<T>(sources: Iterator<T>[], compare: Compare<T>): Generator<T> {
  const heads = sources.map((source): T | undefined => source.next().value);
  for (;;) {
    let best = -1;
    for (const [at, head] of heads.entries()) {
      if (head !== undefined && (best < 0 || compare(head, heads[best] as T) < 0)) best = at;
    }
    if (best < 0) return;
    yield heads[best] as T;
    heads[best] = sources[best]?.next().value;
  }
}
