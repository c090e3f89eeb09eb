import type { VNode } from "preact";
import type { Depth } from "../../client/index.ts";
import { count } from "../text/format.ts";

const MOST_BARS = 8;

export function DepthBars({ depth: { levels, rest } }: { depth: Depth }): VNode {
  const listed = levels.length > MOST_BARS ? levels.filter(({ ready }) => ready > 0) : levels;
  const beyond = listed.slice(MOST_BARS).reduce((sum, { ready }) => sum + ready, rest);
  const bars = [...listed.slice(0, MOST_BARS), ...(beyond > 0 ? [{ priority: "Less urgent", ready: beyond }] : [])];
  const longest = Math.max(1, ...bars.map(({ ready }) => ready));
  return (
    <section class="chart-block">
      <h3>Ready by priority</h3>
      {bars.length === 0 && <p class="faint">Nothing is ready.</p>}
      <ul class="bars">
        {bars.map(({ priority, ready }) => (
          <li key={priority}>
            <span class="clipped">{priority}</span>
            <span class="bar">
              <span style={{ width: `${(100 * ready) / longest}%` }} />
            </span>
            <b>{count(ready)}</b>
          </li>
        ))}
      </ul>
    </section>
  );
}
