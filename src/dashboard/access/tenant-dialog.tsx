import type { VNode } from "preact";
import type { Quotas, TenantInfo } from "../../client/index.ts";
import { connect } from "../state/session.ts";
import { amount } from "../text/parse.ts";
import { Field } from "../ui/fields.tsx";
import { type Entries, FormDialog } from "../ui/form.tsx";
import { refuseIfTaken } from "../ui/name-check.ts";

export const QUOTAS = Object.entries({
  queues: "Most queues",
  messagesPerQueue: "Messages a queue",
  bytesPerQueue: "Bytes a queue",
  pushesPerSecondPerQueue: "Pushes a second a queue",
}) as [keyof Quotas, string][];

export function TenantDialog({ tenant }: { tenant?: TenantInfo }): VNode {
  async function save({ tenant: name = tenant?.name ?? "", ...entries }: Entries): Promise<string> {
    const handle = connect().tenant(name);
    if (!tenant) await refuseIfTaken(handle.info(), `a tenant “${name}”`);
    const quotas = Object.fromEntries(QUOTAS.map(([quota]) => [quota, amount(entries[`quotas.${quota}`])]));
    await handle.put({ quotas, jurisdiction: entries.jurisdiction, locationHint: entries.locationHint });
    return `Saved ${name}.`;
  }
  return (
    <FormDialog title={tenant ? `Edit ${tenant.name}` : "New tenant"} action="Save tenant" onSubmit={save}>
      {!tenant && <Field label="Name" name="tenant" required hint="Letters, digits and . _ : -" />}
      <div class="fields">
        {QUOTAS.map(([quota, label]) => (
          <Field
            key={quota}
            label={label}
            name={`quotas.${quota}`}
            initial={tenant?.quotas[quota]?.toString()}
            placeholder="No limit"
          />
        ))}
        {!tenant && <Field label="Jurisdiction" name="jurisdiction" placeholder="Anywhere" hint="Such as eu or us." />}
        <Field
          label="Location hint"
          name="locationHint"
          initial={tenant?.locationHint ?? undefined}
          placeholder="Near the first request"
          hint="Such as weur or enam."
        />
      </div>
    </FormDialog>
  );
}
