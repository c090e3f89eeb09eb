import type { VNode } from "preact";
import { linkWith, place } from "../state/place.ts";
import { useStore } from "../state/store.ts";

/** Cursors lead only forward. This holds, for each link that was followed, the link back. */
const waysBack = new Map<string, string>();

/** Pages through a list whose cursor stands in the URL. */
export function Pager({ next }: { next: string | null }): VNode | null {
  const { cursor } = useStore(place).query;
  if (!cursor && !next) return null;
  const here = linkWith({});
  const back = waysBack.get(here);
  const forward = next && linkWith({ cursor: next });
  return (
    <nav class="pager" aria-label="Pages">
      {cursor && (
        <a class="button" href={back ?? linkWith({ cursor: undefined })}>
          {back ? "Previous" : "First page"}
        </a>
      )}
      {forward && (
        <a class="button" href={forward} onClick={() => waysBack.set(forward, here)}>
          Next
        </a>
      )}
    </nav>
  );
}
