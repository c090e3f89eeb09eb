import type { NewMessage } from "../../protocol/messages.ts";
import { quote, Refusal, within } from "../../protocol/refusal.ts";
import { byteLength, toMs } from "../../protocol/values.ts";
import type { Pushed, Seconds } from "../../protocol/wire.ts";
import { Budget } from "../schema/budget.ts";
import { type Content, type Message, Shelf } from "../store/message.ts";
import { boosted } from "./boost.ts";
import { makeRoom, withinQuotas } from "./capacity.ts";
import { takeBody, withBody } from "./content.ts";
import { climb, paceOf, refuseLongClimb, withRank } from "./escalation.ts";
import { findByKey, idOf } from "./find.ts";
import { readyShelf } from "./groups.ts";
import { save } from "./ledger.ts";
import { scaleOf } from "./priorities.ts";
import { Slice, type Tick } from "./tick.ts";
import { turnFor } from "./turns.ts";

/** Pushes messages in order. `list` is what the request calls them, unless it has just one. */
export function pushAll(tick: Tick, inputs: NewMessage[], list: string | undefined): Pushed[] {
  const surplus = new Slice();
  return adding(tick, inputs.length, () =>
    inputs.map((input, index) => {
      const push = (): Pushed => admit(tick, draft(tick, input), input, surplus);
      return list ? within(`${list}[${index}]`, push) : push();
    }),
  );
}

/** The checks around any request that adds messages. */
export function adding<T>(tick: Tick, count: number, work: () => T): T {
  if (count > 0 && tick.store.head.config.closed) {
    throw new Refusal("queue_closed", "The queue takes no more messages.");
  }
  tick.schemaBudget = new Budget();
  try {
    return withinQuotas(tick, count, work);
  } finally {
    tick.schemaBudget = undefined;
  }
}

function optionalMs(duration: Seconds | undefined): number | null {
  return duration === undefined ? null : toMs(duration);
}

/**
 * The message that a push would add, with the next number but no turn yet.
 * One that comes from an export has had its defaults already.
 */
export function draft(tick: Tick, input: NewMessage, isExported = false): Message {
  const { settings, now } = tick;
  const defaults = isExported ? undefined : settings;
  const seq = tick.store.tally.seq + 1;
  const scale = scaleOf(settings);
  const rank = boosted(
    tick,
    input.priority === undefined ? scale.defaultRank : scale.rankOf(input.priority),
    input.group,
  );
  const dueAt = Math.max(now, input.at ?? now + toMs(input.delay ?? 0));

  const rule = input.escalate === undefined ? defaults?.escalate : input.escalate;
  const pace = rule && paceOf(settings, rule);
  if (pace && !isExported) refuseLongClimb(pace, rank);

  const { body, contentType, schemaVersion, bytes } = takeBody(tick, seq, input);
  const attributes = input.attributes ? JSON.stringify(input.attributes) : null;
  const content: Content = {
    createdAt: now,
    bytes: attributes ? bytes + byteLength(attributes) : bytes,
    body,
    key: input.key ?? null,
    group: input.group ?? (settings.groups?.fair ? "" : null),
    attributes,
    contentType,
    ttlMs: optionalMs(input.ttl ?? defaults?.ttl),
    maxAttempts: input.maxAttempts ?? null,
    leaseMs: optionalMs(input.lease),
    maxLeaseMs: optionalMs(input.maxLease),
    schemaVersion,
  };
  return {
    seq,
    shelf: dueAt > now ? Shelf.delayed : readyShelf(tick, content.group),
    rank,
    turn: 0,
    attempt: 0,
    dueAt,
    readyAt: dueAt,
    lease: null,
    expiresAt: content.ttlMs === null ? null : dueAt + content.ttlMs,
    escalation: pace ? climb(pace, rank, dueAt) : null,
    error: null,
    finishedAt: null,
    reason: null,
    wakeAt: null,
    origin: null,
    content,
  };
}

/** Adds a draft to the queue, unless its key is held or there is no room for it. */
export function admit(tick: Tick, message: Message, input: NewMessage, surplus: Slice): Pushed {
  const { seq, rank, content } = message;
  if (message.shelf <= Shelf.leased) {
    const holder = content.key === null ? undefined : findByKey(tick, content.key);
    if (holder) return resolveDuplicate(tick, holder, message, input);
    makeRoom(tick, rank, surplus);
  }
  const turn = turnFor(tick, seq, rank, content.group);
  save(tick, undefined, turn === 0 ? message : { ...message, turn });
  const { tally } = tick.store;
  tally.seq = seq;
  tally.totals.pushed++;
  return { id: idOf(tick, seq), status: "created" };
}

function resolveDuplicate(tick: Tick, holder: Message, newcomer: Message, input: NewMessage): Pushed {
  const id = idOf(tick, holder.seq);
  if (newcomer.content.body === null) tick.store.bodies.set(newcomer.seq, null);
  switch (input.onDuplicate ?? "reject") {
    case "reject":
      throw new Refusal("duplicate_key", `Message ${id} holds the key ${quote(input.key)}.`, { field: "key" });
    case "ignore":
      return { id, status: "ignored" };
    case "raise":
      refuseMoving(tick, holder);
      if (newcomer.rank < holder.rank) save(tick, holder, withRank(tick, holder, newcomer.rank));
      return { id, status: "raised" };
    case "replace": {
      refuseLeased(tick, holder);
      const content = withBody(tick, holder.seq, holder.content, input);
      save(tick, holder, { ...withRank(tick, holder, newcomer.rank), content });
      return { id, status: "replaced" };
    }
  }
}

export function refuseMoving(tick: Tick, { seq, shelf }: Message): void {
  if (shelf !== Shelf.moving) return;
  throw new Refusal("message_leased", `Message ${idOf(tick, seq)} is being moved to another queue.`);
}

export function refuseLeased(tick: Tick, message: Message): void {
  refuseMoving(tick, message);
  if (!message.lease) return;
  throw new Refusal(
    "message_leased",
    `Message ${idOf(tick, message.seq)} is in a consumer's hands and cannot be changed.`,
  );
}
