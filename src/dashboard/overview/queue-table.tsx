import type { VNode } from "preact";
import type { State } from "../../client/index.ts";
import { Sparkline } from "../charts/sparkline.tsx";
import { diagnose, type Trouble } from "../health/diagnose.ts";
import { StatusBadges } from "../health/troubles.tsx";
import type { Vitals } from "../health/vitals.ts";
import { linkTo } from "../state/place.ts";
import { capitalized, count } from "../text/format.ts";
import { type Column, Table } from "../ui/table.tsx";
import { Relative } from "../ui/time.tsx";
import { TREND_MINUTES, type Trends } from "./readings.ts";

interface Row extends Vitals {
  troubles: Trouble[];
  /** Ready messages by the minute, ending with the present count. */
  depths: number[];
}

function countOf(state: State): Column<Row> {
  return {
    title: capitalized(state),
    kind: "number",
    cell: ({ counts, answered }) => (
      <span class={counts[state] === 0 ? "faint" : undefined}>{answered ? count(counts[state]) : "–"}</span>
    ),
  };
}

const columns: Column<Row>[] = [
  {
    title: "Queue",
    kind: "main",
    cell: (row) => (
      <div class="named">
        <a class="row-link" href={linkTo(["queues", row.name])}>
          {row.name}
        </a>
        <StatusBadges vitals={row} troubles={row.troubles} />
      </div>
    ),
  },
  ...(["ready", "delayed", "leased", "dead"] as const).map(countOf),
  { title: "Oldest", kind: "number", cell: ({ oldestReadyAt }) => <Relative to={oldestReadyAt} isAge /> },
  {
    title: `Ready, last ${TREND_MINUTES} min`,
    kind: "chart",
    cell: ({ depths, troubles }) => <Sparkline values={depths} tone={troubles[0]?.severity} />,
  },
];

export function QueueTable({ queues, trends }: { queues: Vitals[]; trends: Trends }): VNode {
  const rows = queues.map((queue): Row => {
    const history = trends.get(queue.name);
    const past = (history ?? []).map(({ ready }) => ready);
    const depths = [...past.slice(0, Math.max(1, past.length - 1)), queue.counts.ready];
    return { ...queue, troubles: diagnose(queue, history, Date.now()), depths };
  });
  return <Table label="Queues" columns={columns} rows={rows} keyOf={({ name }) => name} />;
}
