import type { LeasedMessage } from "../protocol/wire.ts";
import { sleep } from "./abort.ts";
import { FirstoutError, invalid, isPassing } from "./error.ts";
import type { Queue } from "./queue.ts";
import type { Duration, Filters, NackOptions } from "./requests.ts";

/** The signal aborts when the lease is lost, or the consumer is aborted. */
export type Handler<Body> = (message: LeasedMessage<Body>, context: { signal: AbortSignal }) => unknown;

export interface ConsumeOptions<Body> extends Filters {
  /** The most messages in hand at once. Default 1. */
  concurrency?: number;
  /** The length of each lease, and so how long a crashed consumer's messages stay hidden. */
  duration?: Duration;
  /** Ends as soon as no message is ready and none is in hand, instead of waiting for more. */
  untilEmpty?: boolean;
  /** Aborting it is the same as calling `stop`. */
  signal?: AbortSignal;
  /** Hears of each failure that the consumer outlives. Default `console.error`. */
  onError?: (error: unknown, message?: LeasedMessage<Body>) => void;
}

/** Fulfils once the consumer has ended and settled its messages. Rejects if it cannot go on, as without a queue. */
export interface Consumer extends Promise<void> {
  /** Takes no more messages, and lets the running handlers finish. */
  stop(): Promise<void>;
  /** Also aborts the running handlers. The messages of those that throw are released, which uses no attempt. */
  abort(): Promise<void>;
}

/** Throw it from a handler to say how the message is nacked: `new Nack("No such address", { dead: true })`. */
export class Nack extends Error {
  override name = "Nack";
  readonly options: Pick<NackOptions, "dead" | "delay" | "priority">;

  constructor(reason: string, options: Nack["options"] = {}) {
    super(reason);
    this.options = options;
  }
}

const WAIT_SECONDS = 20;
const MOST_AT_ONCE = 1000;
const RECONNECT_MS = 1000;
const HEARTBEATS_PER_LEASE = 3;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export function consume<Body>(queue: Queue<Body>, handler: Handler<Body>, options: ConsumeOptions<Body>): Consumer {
  const { concurrency = 1, untilEmpty, signal, onError = (error) => console.error(error), ...terms } = options;
  const stopper = new AbortController();
  const stopping = signal ? AbortSignal.any([signal, stopper.signal]) : stopper.signal;
  /** Aborts the handler of each message in hand. */
  const inHand = new Set<AbortController>();
  let wake = (): void => {};
  const oneSettled = (): Promise<void> =>
    new Promise((resolve) => {
      wake = resolve;
    });

  function report(error: unknown, message?: LeasedMessage<Body>): void {
    try {
      onError(error, message);
    } catch (fault) {
      console.error(fault);
    }
  }

  async function handle(message: LeasedMessage<Body>): Promise<void> {
    const control = new AbortController();
    inHand.add(control);
    const stopHeartbeat = keepAlive(queue, message, terms.duration, control);
    let settle = (): Promise<{ lost: string[] }> => queue.ack(message);
    try {
      await handler(message, { signal: control.signal });
    } catch (error) {
      if (control.signal.aborted) {
        settle = () => queue.release(message);
      } else {
        report(error, message);
        settle = () => queue.nack(message, nackFor(error));
      }
    }
    stopHeartbeat();
    try {
      if ((await settle()).lost.length > 0) throw leaseLost(message);
    } catch (error) {
      report(error, message);
    }
    inHand.delete(control);
    wake();
  }

  /** Returns whether to ask again. */
  async function take(): Promise<boolean> {
    const wasIdle = inHand.size === 0;
    const count = Math.min(concurrency - inHand.size, MOST_AT_ONCE);
    const wait = untilEmpty ? 0 : WAIT_SECONDS;
    const { messages, closed } = await queue.lease({ ...terms, count, wait, signal: stopping });
    for (const message of messages) void handle(message);
    if (messages.length > 0 || !untilEmpty) return !closed;
    // Settling a message can make another ready, such as the next of its group.
    if (inHand.size > 0) await oneSettled();
    return !wasIdle;
  }

  async function run(): Promise<void> {
    if (!(concurrency >= 1)) {
      throw invalid("`concurrency` must be 1 or more.", "concurrency");
    }
    try {
      while (!stopping.aborted) {
        try {
          if (inHand.size >= concurrency) await oneSettled();
          else if (!(await take())) return;
        } catch (error) {
          if (!isPassing(error)) throw error;
          report(error);
          await sleep(Math.max(RECONNECT_MS, (error.retryAfter ?? 0) * 1000), stopping);
        }
      }
    } catch (error) {
      if (!stopping.aborted) throw error;
    } finally {
      while (inHand.size > 0) await oneSettled();
    }
  }

  const done = run();
  const stop = (): Promise<void> => {
    stopper.abort();
    return done;
  };
  const abort = (): Promise<void> => {
    for (const control of inHand) control.abort();
    return stop();
  };
  return Object.assign(done, { stop, abort });
}

/** Extends a lease until told to stop. Aborts `control` when the server says it is lost, or was silent for its length. */
function keepAlive<Body>(
  queue: Queue<Body>,
  message: LeasedMessage<Body>,
  duration: Duration | undefined,
  control: AbortController,
): () => void {
  // Both instants are the server's, so this machine's clock may be wrong.
  const leaseMs = Math.min(Date.parse(message.leaseUntil) - Date.parse(`${message.leasedAt}`), LONGEST_TIMER_MS);
  const lose = (): void => control.abort(leaseLost(message));
  let lapse = setTimeout(lose, leaseMs);
  let beating = true;
  const heartbeat = setInterval(async () => {
    const reply = await queue.extend(message, { duration }).catch(() => undefined);
    if (!reply || !beating) return;
    clearTimeout(lapse);
    lapse = setTimeout(lose, reply.extended ? leaseMs : 0);
  }, leaseMs / HEARTBEATS_PER_LEASE);
  return () => {
    beating = false;
    clearInterval(heartbeat);
    clearTimeout(lapse);
  };
}

function nackFor(error: unknown): NackOptions {
  return error instanceof Nack ? { ...error.options, error: error.message } : { error: String(error) };
}

function leaseLost({ id }: { id: string }): FirstoutError {
  return new FirstoutError({ status: 409, code: "lease_lost", detail: `The lease on message ${id} is lost.` });
}
