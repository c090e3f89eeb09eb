import type { VNode } from "preact";
import type { Instant } from "../../client/index.ts";
import { Store, useStore } from "../state/store.ts";
import { dateAndTime, span } from "../text/format.ts";

const ticks = new Store(0);
setInterval(() => document.hidden || ticks.set(ticks.value + 1), 1000);

/** The present time. The component is drawn again each second. */
function useNow(): number {
  useStore(ticks);
  return Date.now();
}

/** How far an instant is from now: "5m ago" or "in 5m", or with `isAge` just "5m". */
export function Relative({ to, isAge }: { to?: Instant | null; isAge?: boolean }): VNode {
  const now = useNow();
  if (!to) return <span class="faint">–</span>;
  const seconds = Math.round((now - Date.parse(to)) / 1000);
  const relative = seconds < 0 ? `in ${span(-seconds)}` : seconds === 0 ? "now" : `${span(seconds)} ago`;
  return (
    <time dateTime={to} title={dateAndTime(to)}>
      {isAge ? span(seconds) : relative}
    </time>
  );
}
