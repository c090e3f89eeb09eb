import type { Reply } from "../../protocol/commands.ts";
import { limits } from "../../protocol/limits.ts";
import type { Probe } from "../../protocol/objects.ts";
import { Refusal } from "../../protocol/refusal.ts";
import { isDrained } from "../rules/consume/consume.ts";
import type { Wait } from "../rules/tick/reply.ts";
import type { Tick } from "../rules/tick/tick.ts";
import { NEVER } from "../store/message.ts";
import { step } from "./step.ts";

/** Whoever is owed a reply. */
export interface Caller {
  probe?: Probe;
  resolve(reply: Reply): void;
  reject(error: unknown): void;
}

interface Waiter {
  wait: Wait;
  caller: Caller;
  /** A caller is `present` when it has just asked or just been probed. After any wait that is in doubt. */
  presence: "present" | "doubtful" | "probing";
  /** The store's revision at the last attempt: nothing is gained by trying the same one again. */
  triedAt: number;
}

const NO_MESSAGES: Reply = { status: 200, json: '{"messages":[]}' };
const PROBE_TIMEOUT_MS = 2000;

export function answer(tick: Tick, caller: Caller, reply: Reply): void {
  tick.afterCommit(() => caller.resolve(reply), reply.json.length);
}

/** The requests that cannot be answered yet, served in the order in which they came. */
export class Waiters {
  private readonly line = new Set<Waiter>();
  private readonly requestTick: () => void;
  /** Whether ready messages are being kept for a caller whose probe is out. */
  isHolding = false;

  constructor(requestTick: () => void) {
    this.requestTick = requestTick;
  }

  get size(): number {
    return this.line.size;
  }

  get consumers(): number {
    let count = 0;
    for (const { wait } of this.line) if (wait.consumer?.count) count++;
    return count;
  }

  /** When the next one runs out of time. Consumers do not while a probe holds up the line. */
  get nextAt(): number {
    let at = NEVER;
    for (const { wait } of this.line) if (!(this.isHolding && wait.consumer)) at = Math.min(at, wait.until);
    return at;
  }

  /** Puts a request at the end of the line and serves the line, which usually answers it at once. */
  join(tick: Tick, wait: Wait, caller: Caller): void {
    const waiter: Waiter = { wait, caller, presence: "present", triedAt: -1 };
    this.line.add(waiter);
    this.serve(tick);
    // A request that has started a job or a move must not be refused any more.
    const mayRefuse = wait.until > tick.now && !wait.hasBegun;
    if (this.line.size > limits.waiters && mayRefuse && this.line.delete(waiter)) {
      throw new Refusal("overloaded", `${limits.waiters} requests are waiting on this queue already.`);
    }
  }

  /** One answer can allow another, as a pop makes room for a push, so this goes round until nothing changes. */
  serve(tick: Tick): void {
    for (let revision = -1; revision !== tick.store.revision && this.line.size > 0; ) {
      revision = tick.store.revision;
      this.serveOnce(tick);
    }
    if (this.line.size === 0) this.isHolding = false;
  }

  /** Ends every wait: consumers with no message, the others with this error. */
  dismiss(error: unknown): void {
    for (const { wait, caller } of this.line) {
      if (wait.consumer) caller.resolve(NO_MESSAGES);
      else caller.reject(error);
    }
    this.line.clear();
  }

  private serveOnce(tick: Tick): void {
    let promised = 0;
    for (const waiter of this.line) {
      if (tick.isSaturated) break;
      try {
        promised += this.serveOne(tick, waiter, promised);
      } catch (error) {
        this.line.delete(waiter);
        tick.afterCommit(() => waiter.caller.reject(error));
      }
    }
    this.isHolding = promised > 0;
  }

  /**
   * Returns how many messages must be kept for this waiter until its probe is back. Consumers behind it are not
   * served meanwhile, but as many as could be are probed along with it.
   */
  private serveOne(tick: Tick, waiter: Waiter, promised: number): number {
    const { wait, caller } = waiter;
    const { consumer } = wait;
    const { store } = tick;
    const last = tick.now >= wait.until;
    if (consumer) {
      if (waiter.presence === "probing") return consumer.count;
      const needsNoProbe = waiter.presence === "present" || !caller.probe;
      if (promised > 0 && (needsNoProbe || promised >= store.tally.counts.ready)) return 0;
    }
    if (waiter.triedAt === store.revision && !last) return 0;

    const isHopeless = consumer && store.tally.counts.ready === 0 && !last && !isDrained(tick);
    if (!isHopeless) {
      if (waiter.presence === "doubtful" && caller.probe && consumer?.wouldTake(tick, last)) {
        this.probe(tick, waiter, caller.probe);
        return consumer.count;
      }
      const reply = step(tick, () => wait.attempt(tick, last));
      if (reply) {
        this.line.delete(waiter);
        answer(tick, caller, reply);
      }
    }
    waiter.presence = "doubtful";
    waiter.triedAt = store.revision;
    return 0;
  }

  private probe(tick: Tick, waiter: Waiter, probe: Probe): void {
    waiter.presence = "probing";
    tick.afterCommit(async () => {
      const timeout = Promise.withResolvers<boolean>();
      const timer = setTimeout(() => timeout.resolve(false), PROBE_TIMEOUT_MS);
      const isThere = await Promise.race([probe(), timeout.promise]).catch(() => false);
      clearTimeout(timer);
      waiter.presence = "present";
      if (!isThere && this.line.delete(waiter)) waiter.caller.resolve(NO_MESSAGES);
      this.requestTick();
    });
  }
}
