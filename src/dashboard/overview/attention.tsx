import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { diagnose, gravity, type Trouble } from "../health/diagnose.ts";
import { Troubles } from "../health/troubles.tsx";
import type { Vitals } from "../health/vitals.ts";
import { linkTo } from "../state/place.ts";
import { count, counted } from "../text/format.ts";
import { explain } from "../ui/notices.tsx";
import type { Trends } from "./readings.ts";
import type { Survey } from "./survey.ts";

const MOST_CARDS = 6;

/** The worst first. */
export function troubledAmong(queues: Vitals[], trends: Trends): { name: string; troubles: Trouble[] }[] {
  const now = Date.now();
  return queues
    .map((queue) => ({ name: queue.name, troubles: diagnose(queue, trends.get(queue.name), now) }))
    .filter(({ troubles }) => troubles.length > 0)
    .sort(({ troubles: one }, { troubles: other }) => gravity(other[0]) - gravity(one[0]));
}

interface Props {
  queues: Vitals[];
  trends: Trends;
  survey: Survey;
  isStale: boolean;
}

export function Attention({ queues, trends, survey, isStale }: Props): VNode | null {
  const [room, setRoom] = useState(MOST_CARDS);
  const troubled = troubledAmong(queues, trends);
  if (isStale && troubled.length === 0) return null;
  const verdict = `${counted(troubled.length, "queue")} ${troubled.length === 1 ? "needs" : "need"} attention`;
  return (
    <section class="attention" aria-label="Health">
      <div class="verdict">
        <h2 class={troubled[0]?.troubles[0]?.severity ?? "fine"}>
          {troubled.length > 0 ? verdict : "No trouble found"}
        </h2>
        <Coverage checked={Math.max(queues.length, survey.checked)} survey={survey} />
      </div>
      {troubled.length > 0 && (
        <div class="trouble-cards">
          {troubled.slice(0, room).map(({ name, troubles }) => (
            <article key={name} class={`card trouble-card ${troubles[0]?.severity}`}>
              <h3>
                <a href={linkTo(["queues", name])}>{name}</a>
              </h3>
              <Troubles queue={name} troubles={troubles} />
            </article>
          ))}
        </div>
      )}
      {troubled.length > room && (
        <button type="button" onClick={() => setRoom(room + 2 * MOST_CARDS)}>
          Show more
        </button>
      )}
    </section>
  );
}

function Coverage({ checked, survey: { state, error, checkAll } }: { checked: number; survey: Survey }): VNode {
  if (state === "running") return <p class="faint">among {count(checked)} so far. Checking…</p>;
  if (state === "whole") return <p class="faint">among {counted(checked, "queue")}</p>;
  return (
    <>
      <p class="faint">
        among {count(checked)} checked. {error ? explain(error) : state === "partial" && "There are more."}
      </p>
      <button type="button" onClick={checkAll}>
        {state === "partial" ? "Check all queues" : "Check again"}
      </button>
    </>
  );
}
