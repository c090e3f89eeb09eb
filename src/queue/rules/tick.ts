import type { Reply } from "../../protocol/commands.ts";
import { limits } from "../../protocol/limits.ts";
import type { Refusal } from "../../protocol/refusal.ts";
import type { Settings } from "../../protocol/settings.ts";
import type { Budget } from "../schema/budget.ts";
import { bounds } from "../store/bounds.ts";
import type { Message } from "../store/message.ts";
import type { Store } from "../store/store.ts";

/** All that the rules take from outside, other than time. */
export interface World {
  /** Unguessable, and safe in a URL and in JSON. */
  token(): string;
  /** From 0 up to 1. */
  fraction(): number;
  /** Throws unless the queue may call this URL. */
  checkUrl(url: string, field: string): void;
}

/** One synchronous turn of a queue. Every rule takes one, and none awaits or reads a clock. */
export class Tick {
  readonly store: Store;
  readonly now: number;
  readonly world: World;
  /** How many consumers wait for a message. */
  waiting = 0;
  /** Whether work that no caller asked for has failed. */
  hasFailed = false;
  /** Shared by the bodies of the request that is adding messages. */
  schemaBudget: Budget | undefined;
  /** Groups whose next message may have changed. */
  readonly touchedGroups = new Set<string>();
  /** How the jobs and transfers that ended in this tick came out, by their number. */
  readonly endedTasks = new Map<number, object | Refusal>();
  /** What may leave the object once the tick has been committed: replies, frames and calls. */
  readonly effects: (() => void)[] = [];
  private outgoingBytes = 0;

  constructor(store: Store, now: number, world: World) {
    this.store = store;
    this.now = now;
    this.world = world;
  }

  get settings(): Settings {
    return this.store.head.config.settings;
  }

  /** Whether enough is waiting to leave. What has not been served yet is left to the next tick. */
  get isSaturated(): boolean {
    return this.outgoingBytes > limits.replyBytes;
  }

  afterCommit(effect: () => void, bytes = 0): void {
    this.effects.push(effect);
    this.outgoingBytes += bytes;
  }
}

/** What a command returns when it may not be able to answer in this tick. */
export interface Wait {
  until: number;
  /** Set if the command has changed the queue already, so that refusing it now would be untrue. */
  hasBegun?: boolean;
  /** Returns nothing to go on waiting. The `last` attempt must answer or refuse. */
  attempt(tick: Tick, last: boolean): Reply | undefined;
  /** Of a request for messages: how many it asks for, and whether an attempt now would be given any. */
  consumer?: { count: number; wouldTake(tick: Tick, last: boolean): boolean };
}

export function ok(value: unknown, status: Reply["status"] = 200): Reply {
  return { status, json: JSON.stringify(value) };
}

export const NO_CONTENT: Reply = { status: 204, json: "" };

/** The allowance for one slice of long work, in messages and in bytes. */
export class Slice {
  private messages = bounds.sliceMessages;
  private bytes = bounds.sliceBytes;

  get isSpent(): boolean {
    return this.messages <= 0 || this.bytes <= 0;
  }

  spend(message?: Message): void {
    this.messages--;
    this.bytes -= message?.content.bytes ?? 0;
  }

  finish(): void {
    this.messages = 0;
  }
}

/** Remembers what is derived from a value for as long as that value is in use. */
export function derived<Source extends object, T>(derive: (source: Source) => T): (source: Source) => T {
  const cache = new WeakMap<Source, T>();
  return (source) => {
    let result = cache.get(source);
    if (result === undefined) {
      result = derive(source);
      cache.set(source, result);
    }
    return result;
  };
}
