import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Schedule, ScheduleDefinition, Timing } from "../../client/index.ts";
import { PriorityField } from "../messages/priority-field.tsx";
import type { Watched } from "../queue/watch.ts";
import { exactSpan } from "../text/format.ts";
import { checkedJson } from "../text/json.ts";
import { amount, list } from "../text/parse.ts";
import { Field } from "../ui/fields.tsx";
import { type Entries, FormDialog } from "../ui/form.tsx";
import { refuseIfTaken } from "../ui/name-check.ts";
import { NextRuns } from "./next-runs.tsx";

const RULES = {
  cron: { label: "Cron expression", placeholder: "Such as 0 9 * * 1-5" },
  every: { label: "Interval", placeholder: "Such as 15m" },
  rrule: { label: "Calendar rule (RFC 5545)", placeholder: "Such as FREQ=MONTHLY;BYDAY=2TU;BYHOUR=9" },
};
type Kind = keyof typeof RULES;

const MISSED: [string, string][] = [
  ["once", "Make up for one"],
  ["all", "Make up for all"],
  ["skip", "Skip them"],
];

const TIME_ZONES = ["UTC", ...Intl.supportedValuesOf("timeZone")];

function entriesOf(schedule?: Schedule<string>): Entries {
  if (!schedule) return { kind: "cron", timezone: Intl.DateTimeFormat().resolvedOptions().timeZone };
  const { cron, rrule, every, timezone, skip, missed, message } = schedule;
  const kind = cron ? "cron" : rrule ? "rrule" : "every";
  const rule = cron ?? rrule ?? exactSpan(every ?? 0);
  return { kind, [kind]: rule, timezone, skip: skip.join(", "), missed, body: message.body };
}

function timingOf({ kind = "cron", timezone, skip, ...rules }: Entries): Timing {
  return { [kind]: kind === "every" ? amount(rules.every) : rules[kind], timezone, skip: list(skip) };
}

/** Makes a schedule, or changes one and keeps what the form does not show. */
export function ScheduleDialog({ queue, info, schedule }: Watched & { schedule?: Schedule<string> }): VNode {
  const initial = entriesOf(schedule);
  const [typed, setTyped] = useState(initial);
  const kind = typed.kind as Kind;
  const holdsBytes = schedule?.message.bodyBase64 !== undefined;

  async function save(entries: Entries): Promise<string> {
    const { name = schedule?.name ?? "", priority } = entries;
    const timing = timingOf(entries);
    const missed = entries.missed as ScheduleDefinition<string>["missed"];
    const body = holdsBytes ? undefined : checkedJson(entries.body ?? "", "The body");
    if (schedule) {
      const cleared = { cron: null, rrule: null, every: null, timezone: null, skip: null };
      const given = Object.fromEntries(Object.entries(timing).filter(([, value]) => value !== undefined));
      await queue.patchSchedule(name, { ...cleared, ...given, missed, message: { body, priority: priority ?? null } });
    } else {
      await refuseIfTaken(queue.getSchedule(name), `a schedule “${name}”`);
      await queue.putSchedule(name, { ...timing, missed, message: { body: body as string, priority } });
    }
    return `Saved ${name}.`;
  }

  const kinds = Object.entries(RULES).map(([value, { label }]): [string, string] => [value, label]);
  return (
    <FormDialog
      title={schedule ? `Edit ${schedule.name}` : "New schedule"}
      action="Save schedule"
      onSubmit={save}
      onChange={setTyped}
    >
      {!schedule && <Field label="Name" name="name" required />}
      <div class="fields">
        <Field label="Runs by" name="kind" options={kinds} initial={initial.kind} />
        <Field
          label="Time zone"
          name="timezone"
          initial={initial.timezone}
          placeholder="UTC"
          suggestions={TIME_ZONES}
        />
        <Field key={kind} {...RULES[kind]} name={kind} initial={initial[kind]} required isWide />
        <Field
          label="Dates to skip"
          isWide
          name="skip"
          initial={initial.skip}
          placeholder="Such as 2027-12-25, 2028-01-01"
        />
      </div>
      <NextRuns timing={{ ...timingOf(typed), start: schedule?.start, extra: schedule?.extra }} />
      {!holdsBytes && <Field label="Body" name="body" rows={3} initial={initial.body} required hint="Any JSON." />}
      <div class="fields">
        <PriorityField settings={info.settings} initial={schedule?.message.priority} />
        <Field label="Missed runs" name="missed" options={MISSED} initial={initial.missed} />
      </div>
    </FormDialog>
  );
}
