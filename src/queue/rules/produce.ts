import type { Command, Reply } from "../../protocol/commands.ts";
import { Refusal, within } from "../../protocol/refusal.ts";
import { toMs } from "../../protocol/values.ts";
import { messageMembers } from "./consume.ts";
import { findLeased, receiptOf } from "./find.ts";
import { once } from "./idempotency.ts";
import { pushAll } from "./push.ts";
import { ReplyRoom } from "./render.ts";
import { ack } from "./settle.ts";
import { lease, pop, renderLeased } from "./take.ts";
import { ok, type Tick, type Wait } from "./tick.ts";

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

/** Acks, pushes, leases and pops, in that order. A repeat is given those of its leases that still hold. */
export function commit(tick: Tick, { idempotencyKey, ...request }: Command<"commit">): Reply {
  const room = new ReplyRoom();
  const { acked, pushed, receipts } = once(tick, idempotencyKey, [request], () => {
    const { acked, lost } = ack(tick, request.ack ?? []);
    if (lost.length > 0) {
      const field = `ack[${request.ack?.lastIndexOf(lost[0] as string)}]`;
      throw new Refusal("lease_lost", `The receipt \`${field}\` is no longer valid, so nothing was done.`, { field });
    }
    const pushed = pushAll(tick, request.push ?? [], "push");
    const leased = within("lease", () => (request.lease ? lease(tick, request.lease, room) : []));
    return { acked, pushed, receipts: leased.map((message) => receiptOf(tick, message)) };
  });

  const held = receipts.map((receipt) => findLeased(tick, receipt)).filter((message) => message !== undefined);
  const messages = held.map((message) => renderLeased(tick, message));
  messages.push(...within("pop", () => (request.pop ? pop(tick, request.pop, room) : [])));
  return {
    status: 200,
    json: `{"acked":${acked},"pushed":${JSON.stringify(pushed)},${messageMembers(tick, messages)}}`,
  };
}
