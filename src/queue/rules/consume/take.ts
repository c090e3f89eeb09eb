import type { JsonText } from "../../../protocol/json.ts";
import type { Lease, Pop } from "../../../protocol/messages.ts";
import { toMs } from "../../../protocol/values.ts";
import { deadlineOf, type Message, NEVER, Shelf } from "../../store/message.ts";
import { byGroupUrgency, byUrgency, type Range } from "../../store/orders.ts";
import { recordWait } from "../inspect/history.ts";
import { receiptOf } from "../message/find.ts";
import { remove, save } from "../message/ledger.ts";
import { catchUp } from "../message/lifecycle.ts";
import { scaleOf } from "../message/priorities.ts";
import { render } from "../message/render.ts";
import { RateLimit } from "../tick/rates.ts";
import { ReplyRoom } from "../tick/reply-room.ts";
import { Slice } from "../tick/slice.ts";
import type { Tick } from "../tick/tick.ts";
import { isHeldBack, recordGroupDelivery, regroup, shelve } from "./groups.ts";
import { recordTurn } from "./turns.ts";

const queueRate = new RateLimit("queue-rate");

type Filters = Pick<Pop, "priority" | "atLeast" | "group">;

/** The part of a shelf that the filters pick, in order of urgency. Reading must stop past `worstRank`. */
export function select(tick: Tick, shelf: Shelf, filters: Filters, reverse: boolean): Range & { worstRank: number } {
  const { priority, atLeast, group } = filters;
  const { rankOf } = scaleOf(tick.settings);
  const worstRank = atLeast === undefined ? Number.POSITIVE_INFINITY : rankOf(atLeast, "atLeast");
  const order = group === undefined ? byUrgency : byGroupUrgency;
  const prefix = group === undefined ? [shelf] : [group, shelf];
  if (priority !== undefined) return { order, prefix: [...prefix, rankOf(priority)], reverse, worstRank };
  const after = reverse && atLeast !== undefined ? [worstRank, Number.MAX_SAFE_INTEGER] : undefined;
  return { order, prefix, reverse, after, worstRank };
}

/** Removes messages, and returns them as they were. */
export function pop(tick: Tick, request: Pop, room: ReplyRoom): JsonText[] {
  return take(tick, request, request.count, room, (message) => {
    const json = render(tick, message);
    remove(tick, message);
    tick.store.tally.totals.popped++;
    return json;
  });
}

/** Hides messages until they are settled, and returns them with their leases. */
export function lease(tick: Tick, request: Lease, room = new ReplyRoom(), subscriber?: string): Message[] {
  const { settings, now } = tick;
  const free = (settings.concurrency ?? Number.POSITIVE_INFINITY) - tick.store.tally.counts.leased;
  const askedMs = request.duration === undefined ? undefined : toMs(request.duration);
  return take(tick, request, Math.min(request.count, free), room, (message) => {
    const lengthMs = askedMs ?? message.content.leaseMs ?? toMs(settings.lease);
    const terms = { token: tick.world.token(), at: now, lengthMs, until: now + lengthMs, subscriber };
    const leased = { ...message, shelf: Shelf.leased, attempt: message.attempt + 1, lease: terms };
    save(tick, message, leased);
    return leased;
  });
}

export function renderLeased(tick: Tick, message: Message): JsonText {
  return render(tick, message, `,"receipt":"${receiptOf(tick, message)}"`);
}

/** Hands out messages one by one, each the first that may leave now that the one before it has left. */
function take<T>(tick: Tick, request: Pop, most: number, room: ReplyRoom, handOut: (message: Message) => T): T[] {
  const { store, settings } = tick;
  const range = select(tick, Shelf.ready, request, request.from === "back");
  const count = Math.min(most, settings.rate ? queueRate.allowance(tick, "", settings.rate) : most);
  const isInTurn = !range.reverse && request.group === undefined;
  const passedOver = new Slice();
  const taken: T[] = [];

  while (!store.head.config.paused && taken.length < count && !passedOver.isSpent) {
    regroup(tick);
    const message = store.messages.first(range, count);
    if (!message || message.rank > range.worstRank) break;
    if (deadlineOf(message) <= tick.now) {
      passedOver.spend(message);
      catchUp(tick, message);
    } else if (isHeldBack(tick, message)) {
      passedOver.spend(message);
      shelve(tick, message, Shelf.parked);
      tick.touchedGroups.add(message.content.group ?? "");
    } else {
      if (!room.admits(message)) break;
      recordDelivery(tick, message, isInTurn);
      taken.push(handOut(message));
    }
  }
  if (settings.rate && taken.length > 0) queueRate.record(tick, "", settings.rate, taken.length);
  return taken;
}

function recordDelivery(tick: Tick, message: Message, isInTurn: boolean): void {
  const { tally } = tick.store;
  const level = tally.levels?.[message.rank];
  if (level) level.delivered++;
  tally.delivered++;
  recordWait(tick, message);
  recordGroupDelivery(tick, message);
  if (isInTurn) recordTurn(tick, message);
}

/** When the queue's rate limit will let go of a message that it holds back. */
export function rateOpensAt(tick: Tick): number {
  const { rate } = tick.settings;
  const at = rate && tick.store.tally.counts.ready > 0 ? queueRate.opensAt(tick, "", rate) : NEVER;
  return at > tick.now ? at : NEVER;
}
