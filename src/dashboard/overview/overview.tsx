import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import { FirstPush } from "../messages/first-push.tsx";
import { linkTo, place } from "../state/place.ts";
import { useMay } from "../state/session.ts";
import { useStore } from "../state/store.ts";
import { DialogButton } from "../ui/dialog.tsx";
import { Empty, Pending } from "../ui/notices.tsx";
import { Page } from "../ui/page.tsx";
import { Pager } from "../ui/pager.tsx";
import { Search } from "../ui/search.tsx";
import { Attention, troubledAmong } from "./attention.tsx";
import { NewQueue } from "./new-queue.tsx";
import { QueueTable } from "./queue-table.tsx";
import { usePage, useTrends } from "./readings.ts";
import { MOST_WATCHED, useSurvey } from "./survey.ts";

export function Overview(): VNode {
  const { q = "", cursor } = useStore(place).query;
  const prefix = q.trim();
  const page = usePage(prefix, cursor);
  // The last page stays in sight while the next is on its way.
  const last = useRef({ page: page.data, isFirst: true, prefix });
  if (page.data) last.current = { page: page.data, isFirst: !cursor, prefix };
  const shown = last.current;
  const listed = shown.page?.items ?? [];

  const survey = useSurvey(shown.prefix, shown.isFirst && !shown.page?.cursor);
  const known = [...new Map([...survey.queues, ...listed].map((queue) => [queue.name, queue])).values()];
  const suspects = troubledAmong(known, new Map()).slice(0, MOST_WATCHED);
  const trends = useTrends([...listed, ...suspects].map(({ name }) => name));

  const actions = (
    <>
      <Search label="Search queues" placeholder="Name starts with…" />
      {useMay("manage") && <DialogButton opens={<NewQueue />}>New queue</DialogButton>}
    </>
  );
  return (
    <Page title="Queues" actions={actions}>
      <Pending of={{ data: shown.page, error: page.error }} />
      {listed.length > 0 && <Attention queues={known} trends={trends} survey={survey} isStale={Boolean(page.error)} />}
      {shown.page && (
        <section class="card" aria-label="All queues" aria-busy={!page.data}>
          {listed.length > 0 ? <QueueTable queues={listed} trends={trends} /> : <NoQueues {...shown} />}
          <Pager next={shown.page.cursor} />
        </section>
      )}
    </Page>
  );
}

function NoQueues({ prefix, isFirst }: { prefix: string; isFirst: boolean }): VNode {
  if (prefix || !isFirst) {
    return (
      <Empty title={isFirst ? `No queue's name starts with “${prefix}”` : "There are no more queues"}>
        <a href={linkTo([])}>Show all queues</a>
      </Empty>
    );
  }
  return (
    <Empty title="Push your first message">
      <p>This command makes a queue and puts a message in it. The queue then appears here.</p>
      <FirstPush queue="jobs" />
    </Empty>
  );
}
