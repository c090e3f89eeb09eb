import { randomBytes } from "node:crypto";
import { InvalidArgumentError } from "commander";
import { limits } from "../../protocol/limits.ts";

/** Where an upload stopped. */
export interface Checkpoint {
  /** Messages known to be stored. */
  done: number;
  /** The part after those, if it was sent and no answer came. */
  unanswered?: Part;
}

/** One request's worth of messages. Sent again under the same key, it is stored once. */
export interface Part {
  count: number;
  sentAtSeconds: number;
  nonce: string;
}

/** Leaves time for the tries of the resumed request. */
export const RESUME_SECONDS = limits.idempotencySeconds - 60;

export function newPart(count: number): Part {
  return { count, sentAtSeconds: Math.floor(Date.now() / 1000), nonce: randomBytes(6).toString("hex") };
}

export function isForgotten({ sentAtSeconds }: Part): boolean {
  return Date.now() / 1000 - sentAtSeconds > RESUME_SECONDS;
}

/** The value of `--resume`, which is also the part's idempotency key. */
export function writeCheckpoint({ done, unanswered: part }: Checkpoint): string {
  return part ? `${done}.${part.count}.${part.sentAtSeconds}.${part.nonce}` : `${done}`;
}

export function readCheckpoint(text: string): Checkpoint {
  const [, done, count, sentAt, nonce] = /^(\d+)(?:\.([1-9]\d*)\.(\d+)\.(\w+))?$/.exec(text) ?? [];
  if (!done) throw new InvalidArgumentError("It must be what the failed run printed, or a number of messages to skip.");
  return {
    done: Number(done),
    unanswered: nonce ? { count: Number(count), sentAtSeconds: Number(sentAt), nonce } : undefined,
  };
}
