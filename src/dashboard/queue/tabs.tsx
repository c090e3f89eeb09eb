import type { VNode } from "preact";
import type { State } from "../../client/index.ts";
import { MessageList } from "../messages/message-list.tsx";
import { ScheduleList } from "../schedules/schedule-list.tsx";
import { SettingsTab } from "../settings/settings-tab.tsx";
import { linkTo, place } from "../state/place.ts";
import { useStore } from "../state/store.ts";
import { capitalized, compact } from "../text/format.ts";
import type { Watched } from "./watch.ts";

const TABS = ["ready", "delayed", "leased", "dead", "done", "schedules", "settings"] as const;

export function QueueTabs(watched: Watched): VNode {
  const { counts, settings, name } = watched.info;
  const { query } = useStore(place);
  const open = TABS.find((tab) => tab === query.tab) ?? "ready";
  const keepsDone = settings.keepDone > 0 || counts.done > 0 || open === "done";
  return (
    <section class="card" aria-label={capitalized(open)}>
      <nav class="tabs" aria-label="Queue">
        {TABS.filter((tab) => tab !== "done" || keepsDone).map((tab) => (
          <a
            key={tab}
            href={linkTo(["queues", name], { tab: tab === "ready" ? undefined : tab, hours: query.hours })}
            aria-current={tab === open ? "page" : undefined}
          >
            {capitalized(tab)} {tab in counts && <span class="tally">{compact(counts[tab as State])}</span>}
          </a>
        ))}
      </nav>
      {open === "schedules" && <ScheduleList {...watched} />}
      {open === "settings" && <SettingsTab {...watched} />}
      {open in counts && <MessageList key={open} {...watched} state={open as State} />}
    </section>
  );
}
