import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { QueueSettings } from "../../client/index.ts";
import type { Watched } from "../queue/watch.ts";
import { useMay } from "../state/session.ts";
import { SecretDialog } from "../ui/copyable.tsx";
import { Checkbox, Field } from "../ui/fields.tsx";
import { type Entries, Form } from "../ui/form.tsx";
import { SECTIONS, type Setting } from "./catalogue.ts";
import { edited, textOf } from "./edits.ts";
import { Lifecycle } from "./lifecycle.tsx";

export function SettingsTab({ queue, info }: Watched): VNode {
  const mayManage = useMay("manage");
  const [shown, setShown] = useState(info.settings);

  async function save(entries: Entries): Promise<string | VNode> {
    const { settings } = await queue.put(edited((await queue.info()).settings, shown, entries));
    setShown(settings);
    const secret = settings.deliver?.secret;
    return secret ? <SecretDialog title="The secret that signs deliveries" secret={secret} /> : "Saved the settings.";
  }

  const sections = Object.entries(SECTIONS).map(([title, settings]) => (
    <fieldset key={title} disabled={!mayManage}>
      <legend>{title}</legend>
      <div class="fields">{settings.map((setting) => fieldFor(setting, shown))}</div>
    </fieldset>
  ));
  if (!mayManage) return <div class="settings">{sections}</div>;
  return (
    <>
      <Form class="settings" action="Save settings" onSubmit={save}>
        {sections}
      </Form>
      <Lifecycle queue={queue} info={info} />
    </>
  );
}

function fieldFor(setting: Setting, settings: QueueSettings): VNode {
  const { path, label, kind, blank } = setting;
  const text = textOf(setting, settings);
  // A new key gives the field the value that was saved, in place of what was typed.
  const key = `${path} ${text}`;
  if (kind === "flag") return <Checkbox key={key} label={label} name={path} initial={text !== undefined} />;
  const options = typeof kind === "object" ? Object.entries(kind) : undefined;
  const rows = kind === "json" ? Math.min(12, Math.max(2, text?.split("\n").length ?? 0)) : undefined;
  return <Field key={key} label={label} name={path} initial={text} placeholder={blank} options={options} rows={rows} />;
}
