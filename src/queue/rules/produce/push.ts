import type { Command, Reply } from "../../../protocol/commands.ts";
import { Refusal } from "../../../protocol/refusal.ts";
import { toMs } from "../../../protocol/values.ts";
import { ok, type Wait } from "../tick/reply.ts";
import type { Tick } from "../tick/tick.ts";
import { pushAll } from "./admit.ts";
import { once } from "./idempotency.ts";

export function push(tick: Tick, { messages, batch, wait, idempotencyKey }: Command<"push">): Reply | Wait {
  const pushNow = (at: Tick): Reply => {
    const work = (): ReturnType<typeof pushAll> => pushAll(at, messages, batch ? "messages" : undefined);
    const pushed = once(at, idempotencyKey, ["push", batch, messages], work);
    return ok(batch ? { messages: pushed } : pushed[0], 201);
  };
  if (!wait) return pushNow(tick);
  return {
    until: tick.now + toMs(wait),
    attempt(later, last) {
      try {
        return later.store.atomically(() => pushNow(later));
      } catch (error) {
        if (!last && error instanceof Refusal && error.code === "queue_full") return undefined;
        throw error;
      }
    },
  };
}
