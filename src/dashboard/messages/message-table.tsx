import type { VNode } from "preact";
import type { Message, State } from "../../client/index.ts";
import { linkWith } from "../state/place.ts";
import { type Column, Table } from "../ui/table.tsx";
import { Relative } from "../ui/time.tsx";
import { previewOf } from "./body.tsx";

type Row = Message<string>;

const always: Column<Row>[] = [
  { title: "Priority", cell: ({ priority }) => <span class="priority clipped">{priority}</span> },
  {
    title: "Body",
    kind: "main",
    cell: (message) => (
      <>
        <a class="row-link clipped" href={linkWith({ message: message.id })}>
          <code>{previewOf(message)}</code>
        </a>
        {(message.error ?? message.reason) && <small class="clipped error">{message.error ?? message.reason}</small>}
      </>
    ),
  },
  {
    title: "Attempts",
    kind: "number",
    cell: ({ attempt }) => <span class={attempt === 0 ? "faint" : undefined}>{attempt}</span>,
  },
];

const timeIn: Record<State, Column<Row>> = {
  ready: { title: "Waiting", cell: ({ readyAt, createdAt }) => <Relative to={readyAt ?? createdAt} isAge /> },
  delayed: { title: "Due", cell: ({ readyAt }) => <Relative to={readyAt} /> },
  leased: { title: "Lease ends", cell: ({ leaseUntil }) => <Relative to={leaseUntil} /> },
  dead: { title: "Died", cell: ({ finishedAt }) => <Relative to={finishedAt} /> },
  done: { title: "Acked", cell: ({ finishedAt }) => <Relative to={finishedAt} /> },
};

export function MessageTable({ messages, state }: { messages: Row[]; state: State }): VNode {
  const columns: Column<Row>[] = [...always, { ...timeIn[state], kind: "number" }];
  return <Table label={`Messages that are ${state}`} columns={columns} rows={messages} keyOf={({ id }) => id} />;
}
