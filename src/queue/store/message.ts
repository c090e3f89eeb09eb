import type { JsonText } from "../../protocol/json.ts";
import type { Reason, State } from "../../protocol/wire.ts";

/** Where a message lies. The numbers are stored. */
export const Shelf = {
  ready: 0,
  /** Ready, but held back by its group: a consumer never has to look at it. */
  parked: 1,
  delayed: 2,
  leased: 3,
  dead: 4,
  done: 5,
  /** On its way to another queue, and frozen until that queue has answered. */
  moving: 6,
} as const;
export type Shelf = (typeof Shelf)[keyof typeof Shelf];

/** The shelves that hold each state, in the order in which they are read. */
export const shelvesOf: Record<State, Shelf[]> = {
  ready: [Shelf.ready, Shelf.parked],
  delayed: [Shelf.delayed],
  leased: [Shelf.leased],
  dead: [Shelf.dead],
  done: [Shelf.done],
};

/** What the sender gave. It changes rarely, so it is journalled apart from the rest. */
export interface Content {
  readonly createdAt: number;
  /** Of the body and the attributes. */
  readonly bytes: number;
  /** JSON text, or base64 if there is a `contentType`. Null when it is large and has a row of its own. */
  readonly body: string | null;
  readonly key: string | null;
  /** In a fair queue, the messages without a group share the group "". */
  readonly group: string | null;
  readonly attributes: JsonText | null;
  readonly contentType: string | null;
  readonly ttlMs: number | null;
  /** Null in these three leaves it to the queue's setting at the time. */
  readonly maxAttempts: number | null;
  readonly leaseMs: number | null;
  readonly maxLeaseMs: number | null;
  readonly schemaVersion: number | null;
}

export interface Lease {
  /** The secret part of the receipt. */
  readonly token: string;
  readonly at: number;
  readonly lengthMs: number;
  readonly until: number;
  /** The socket whose credit it uses. */
  readonly subscriber?: string;
}

/** The rank is worked out from `fromRank` and `steps`, so it is the same however late the steps are taken. */
export interface Escalation {
  readonly everyMs: number;
  readonly by: number;
  readonly toRank: number;
  readonly fromRank: number;
  readonly since: number;
  readonly steps: number;
  /** The number of steps after which there are no more. */
  readonly lastStep: number;
}

/** A message is never changed in place, so undoing a change is putting the old one back. Times are in ms since 1970. */
export interface Message {
  /** Its place in the order of arrival, and with the queue's epoch its id. */
  readonly seq: number;
  readonly shelf: Shelf;
  /** Its priority, turned so that the lowest leaves first. */
  readonly rank: number;
  /** Orders equal ranks before `seq` does: its group's turn in a fair queue, `-seq` in a stack, else 0. */
  readonly turn: number;
  readonly attempt: number;
  /** When it was first due. */
  readonly dueAt: number;
  /** When it last became ready, or will. */
  readonly readyAt: number;
  readonly lease: Lease | null;
  readonly expiresAt: number | null;
  readonly escalation: Escalation | null;
  readonly error: string | null;
  readonly finishedAt: number | null;
  readonly reason: Reason | null;
  /** When the rate limit of its group, whose next message it is, lets it go. */
  readonly wakeAt: number | null;
  /** The shelf that it left, while it is moving. */
  readonly origin: Shelf | null;
  readonly content: Content;
}

const STATES: State[] = ["ready", "ready", "delayed", "leased", "dead", "done"];

export function stateOf(message: Message): State {
  return STATES[message.origin ?? message.shelf] as State;
}

/** Ready, delayed or leased. Only a live message holds its key and its place in its group. */
export function isLive(message: Message): boolean {
  return (message.origin ?? message.shelf) <= Shelf.leased;
}

export const NEVER = Number.POSITIVE_INFINITY;

/** When time alone next changes its shelf. */
export function nextMoveAt(message: Message): number {
  if (message.shelf > Shelf.leased) return NEVER;
  if (message.lease) return message.lease.until;
  const readyAt = message.shelf === Shelf.delayed ? message.readyAt : (message.wakeAt ?? NEVER);
  return Math.min(readyAt, message.expiresAt ?? NEVER);
}

/** When time alone next changes it in any way. */
export function deadlineOf(message: Message): number {
  const { escalation } = message;
  const moveAt = nextMoveAt(message);
  if (!escalation || escalation.steps >= escalation.lastStep || message.shelf > Shelf.leased) return moveAt;
  return Math.min(moveAt, escalation.since + (escalation.steps + 1) * escalation.everyMs);
}

/** Roughly the bytes of text that it keeps in memory. */
export function weightOf({ content, error }: Message): number {
  const labels = (content.key?.length ?? 0) + (content.group?.length ?? 0) + (error?.length ?? 0);
  return (content.body?.length ?? 0) + (content.attributes?.length ?? 0) + labels;
}
