import { useState } from "preact/hooks";
import { sleep } from "../../client/abort.ts";
import type { Queue, QueueEvent, QueueInfo } from "../../client/index.ts";
import { type Live, RETRY_MS, useLive, useWhileVisible } from "../state/live.ts";

const SETTINGS_EVERY_MS = 15_000;

/** A queue, whose bodies are JSON text, and what is known of it. */
export interface Watched {
  queue: Queue<string>;
  info: QueueInfo;
}

/** A queue's settings, with its counts as the server sends them. */
export function useQueueInfo(queue: Queue<string>): Live<QueueInfo> {
  const [event, setEvent] = useState<QueueEvent>();
  const [isBroken, setBroken] = useState(false);
  // When the stream breaks, reading the queue finds out why, and stands in for it.
  const pace = { everyMs: isBroken ? RETRY_MS : SETTINGS_EVERY_MS, cue: isBroken };
  const info = useLive((signal) => queue.info({ signal }), [queue.name], pace);

  useWhileVisible(
    async (signal) => {
      for (;;) {
        try {
          for await (const next of queue.events({ signal })) {
            setEvent(next);
            setBroken(false);
          }
        } catch {
          signal.throwIfAborted();
          setBroken(true);
          await sleep(RETRY_MS, signal);
        }
      }
    },
    [queue],
  );
  const isInfoNewer = isBroken && !info.error;
  return { data: info.data && { ...info.data, ...(isInfoNewer ? {} : event) }, error: info.error };
}
