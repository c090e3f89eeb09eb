import { type Command, parseLine, type Reply } from "../../../protocol/commands.ts";
import { limits } from "../../../protocol/limits.ts";
import { invalid, Refusal } from "../../../protocol/refusal.ts";
import type { State } from "../../../protocol/wire.ts";
import { type Message, Shelf } from "../../store/message.ts";
import { readyShelf } from "../consume/groups.ts";
import { inArrivalOrder, shelvesFor } from "../message/arrival.ts";
import { save } from "../message/ledger.ts";
import { catchUp } from "../message/lifecycle.ts";
import { adding } from "../produce/admit.ts";
import { NoteKind } from "../tick/note.ts";
import { ok, type Wait } from "../tick/reply.ts";
import { ReplyRoom } from "../tick/reply-room.ts";
import { Slice } from "../tick/slice.ts";
import type { Tick } from "../tick/tick.ts";
import { discard } from "./edit.ts";
import { exportLine, restore } from "./transfer.ts";

/**
 * A move has three commits. The source freezes the messages and notes the transfer in its outbox; the target adds
 * them and notes the transfer's number; the source drops what the target took. The source sends until it has an
 * answer, and the target answers a repeat from its note, so a crash at any point neither loses nor doubles.
 */

const PATIENCE_MS = 30_000;

export interface Receipt {
  transfer: number;
  /** For each message sent, whether the target took it. */
  accepted: boolean[];
}

/** By the source's epoch, the last transfer from it. */
const receipts = new NoteKind<Receipt>("transfer");

/** A queue has one transfer at a time, so a move may have to wait for its turn. */
export function move(tick: Tick, { to, state, count }: Command<"move">): Wait {
  if (to === tick.store.head.identity.name) throw invalid("to", "`to` must be another queue.");
  const states: State[] = state ? [state] : ["ready", "delayed"];
  let transfer: number | undefined;
  return {
    until: tick.now + PATIENCE_MS,
    hasBegun: !tick.store.head.outbox,
    attempt(later, last) {
      if (transfer === undefined && !later.store.head.outbox) transfer = freeze(later, to, states, count);
      const report = later.endedTasks.get(transfer ?? 0);
      if (report instanceof Refusal) throw report;
      const { counts } = later.store.tally;
      if (report) return ok({ ...report, remaining: states.reduce((sum, each) => sum + counts[each], 0) });
      if (!last) return undefined;
      throw new Refusal("unavailable", "The other queue has not answered yet. A move that has begun will be finished.");
    },
  };
}

function freeze(tick: Tick, to: string, states: State[], count: number): number {
  const { store } = tick;
  const room = new ReplyRoom();
  const batch: Message[] = [];
  for (const message of inArrivalOrder(tick, shelvesFor(states), 0, count).take(count)) {
    if (!room.admits(message)) break;
    batch.push(message);
  }
  for (const message of batch) {
    save(tick, message, { ...message, shelf: Shelf.moving, origin: message.shelf, wakeAt: null });
  }
  const transfer = ++store.tally.task;
  store.revise({ outbox: { transfer, to } });
  return transfer;
}

function frozen(tick: Tick): Message[] {
  return [...inArrivalOrder(tick, [Shelf.moving], 0, limits.batch)];
}

export function transferCommand(tick: Tick, transfer: number): Command<"receive"> {
  const lines = frozen(tick).map((message) => exportLine(tick, message));
  return { op: "receive", source: tick.store.head.identity.epoch, transfer, lines };
}

export function receive(tick: Tick, { source, transfer, lines }: Command<"receive">): Reply {
  const known = receipts.get(tick, source);
  if (known && known.transfer >= transfer) return ok(known);
  const surplus = new Slice();
  const accepted = lines.map((line) => {
    try {
      tick.store.atomically(() => adding(tick, 1, () => restore(tick, parseLine(line), surplus)));
      return true;
    } catch (error) {
      if (error instanceof Refusal) return false;
      throw error;
    }
  });
  receipts.set(tick, source, { transfer, accepted });
  return ok({ transfer, accepted });
}

/** Ends the transfer in the outbox, with the target's receipt or its refusal of the whole. */
export function finishMove(tick: Tick, transfer: number, answer: Receipt | Refusal): void {
  const accepted = answer instanceof Refusal ? [] : answer.accepted;
  for (const [index, message] of frozen(tick).entries()) {
    if (accepted[index]) discard(tick, message);
    else thaw(tick, message);
  }
  tick.store.revise({ outbox: null });
  tick.endedTasks.set(transfer, answer instanceof Refusal ? answer : { moved: accepted.filter(Boolean).length });
}

function thaw(tick: Tick, message: Message): void {
  const origin = message.origin ?? Shelf.ready;
  const shelf = origin <= Shelf.parked ? readyShelf(tick, message.content.group) : origin;
  const thawed = { ...message, shelf, origin: null };
  save(tick, message, thawed);
  catchUp(tick, thawed);
}
