import type { VNode } from "preact";
import { linkTo } from "../state/place.ts";
import { connectToTenant } from "../state/session.ts";
import { list } from "../text/parse.ts";
import { Field } from "../ui/fields.tsx";
import { type Entries, FormDialog } from "../ui/form.tsx";
import { refuseIfTaken } from "../ui/name-check.ts";

async function create({ queue: name = "", priorities }: Entries): Promise<string> {
  const queue = connectToTenant().queue(name);
  await refuseIfTaken(queue.info(), `a queue “${name}”`);
  await queue.put({ priorities: list(priorities) });
  location.assign(linkTo(["queues", name]));
  return `Created ${name}.`;
}

export function NewQueue(): VNode {
  return (
    <FormDialog title="New queue" action="Create queue" onSubmit={create}>
      <Field label="Name" name="queue" required hint="Letters, digits and . _ : -" />
      <Field
        label="Priority names"
        name="priorities"
        placeholder="high, normal, low"
        hint="The most urgent first. Leave it blank to use numbers."
      />
    </FormDialog>
  );
}
