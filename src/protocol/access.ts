import type { Command, Op } from "./commands.ts";
import { quote, Refusal } from "./refusal.ts";
import type { Scope } from "./wire.ts";

export type { Scope };

/** What a caller may do within its tenant. */
export interface Grant {
  scopes: Scope[];
  /** Names, or prefixes that end in `*`. Without it, every queue. */
  queues?: string[];
}

const SCOPE_OF: Record<Exclude<Op, "commit" | "move">, Scope> = {
  push: "push",

  pop: "consume",
  lease: "consume",
  ack: "consume",
  nack: "consume",
  release: "consume",
  extend: "consume",

  describe: "read",
  peek: "read",
  browse: "read",
  read: "read",
  position: "read",
  exportPart: "read",
  depth: "read",
  history: "read",
  watch: "read",
  readBoost: "read",
  listSchedules: "read",
  readSchedule: "read",

  configure: "manage",
  destroy: "manage",
  setPaused: "manage",
  setClosed: "manage",
  update: "manage",
  remove: "manage",
  reprioritize: "manage",
  redrive: "manage",
  purge: "manage",
  reseal: "manage",
  import: "manage",
  receive: "manage",
  setBoost: "manage",
  saveSchedule: "manage",
  deleteSchedule: "manage",
};

export function covers(grant: Grant, queue: string): boolean {
  return (
    grant.queues?.some((rule) => (rule.endsWith("*") ? queue.startsWith(rule.slice(0, -1)) : rule === queue)) ?? true
  );
}

export function requireCover(grant: Grant, queue: string): void {
  if (!covers(grant, queue)) throw new Refusal("forbidden", `This token does not cover the queue ${quote(queue)}.`);
}

/** Throws `forbidden` unless the grant has the scope, and covers the queue if one is named. */
export function requireScope(grant: Grant, scope: Scope, queue?: string): void {
  if (!grant.scopes.includes(scope) && !grant.scopes.includes("manage")) {
    throw new Refusal("forbidden", `This needs a token with the scope "${scope}".`);
  }
  if (queue !== undefined) requireCover(grant, queue);
}

/** The one check that stands between any way in and a queue. */
export function authorize(grant: Grant, queue: string, command: Command): void {
  if (command.op === "commit") {
    if (command.push) requireScope(grant, "push", queue);
    if (command.ack || command.lease || command.pop || !command.push) requireScope(grant, "consume", queue);
  } else if (command.op === "move") {
    requireScope(grant, "consume", queue);
    requireScope(grant, "push", command.to);
  } else {
    requireScope(grant, SCOPE_OF[command.op], queue);
  }
}
