import type { VNode } from "preact";
import type { Watched } from "../queue/watch.ts";
import { checkedJson } from "../text/json.ts";
import { amount } from "../text/parse.ts";
import { Field } from "../ui/fields.tsx";
import { type Entries, FormDialog } from "../ui/form.tsx";
import { PriorityField } from "./priority-field.tsx";

export function PushDialog({ queue, info }: Watched): VNode {
  async function push({ body = "", priority, delay, key, group }: Entries): Promise<string> {
    const { id } = await queue.push(checkedJson(body, "The body"), { priority, delay: amount(delay), key, group });
    return `Pushed message ${id}.`;
  }
  return (
    <FormDialog title={`Push to ${info.name}`} action="Push" onSubmit={push}>
      <Field label="Body" name="body" rows={6} required placeholder='{"to": "ada@example.com"}' hint="Any JSON." />
      <div class="fields">
        <PriorityField settings={info.settings} />
        <Field label="Delay" name="delay" placeholder="None" hint="Such as 30s or 5m." />
        <Field label="Unique key" name="key" placeholder="None" />
        <Field label="Group" name="group" placeholder="None" />
      </div>
    </FormDialog>
  );
}
