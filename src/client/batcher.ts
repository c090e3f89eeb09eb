import { abortable } from "./abort.ts";
import { FirstoutError, lacksRoom } from "./error.ts";

/** Sends entries as one request, and gives one result for each. `patient` allows it to wait for room in the queue. */
type Send<Result> = (entries: string[], patient: boolean) => Promise<Result[]>;

interface Waiting {
  json: string;
  signal: AbortSignal | undefined;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

const MOST_ENTRIES = 1000;
/** A request's 8 MiB, less room for what surrounds the entries. */
const MOST_BYTES = 8_300_000;

/**
 * A Worker's I/O ends with the request that began it. Calls from another request must never wait behind it,
 * so there a lane takes only the calls of one turn of the event loop.
 */
const inWorker = (globalThis as { navigator?: { userAgent: string } }).navigator?.userAgent === "Cloudflare-Workers";

/**
 * Joins calls of one kind into requests. Each kind has a lane with one request under way at a time:
 * that keeps calls in order through retries, and whatever arrives meanwhile fills the next request.
 */
export class Batcher {
  readonly #lanes = new Map<string, Waiting[]>();

  add<Result>(kind: string, json: string, signal: AbortSignal | undefined, send: Send<Result>): Promise<Result> {
    const result = new Promise<Result>((resolve, reject) => {
      const waiting = { json, signal, resolve, reject };
      const lane = this.#lanes.get(kind);
      if (lane) lane.push(waiting);
      else void this.#drain(kind, [waiting], send);
    });
    return abortable(result, signal);
  }

  async #drain(kind: string, lane: Waiting[], send: Send<unknown>): Promise<void> {
    this.#lanes.set(kind, lane);
    await undefined;
    if (inWorker) this.#lanes.delete(kind);
    while (lane.length > 0) await deliver(lane.splice(0, fitting(lane)), send, true);
    if (!inWorker) this.#lanes.delete(kind);
  }
}

/** How many of the first entries fit in one request. An entry that is too large by itself goes alone. */
function fitting(lane: Waiting[]): number {
  let count = 0;
  let bytes = 0;
  for (const { json } of lane) {
    // No UTF-16 unit takes more than three bytes, and measuring short texts would cost more than it saves.
    bytes += 1 + (json.length < 2000 ? json.length * 3 : new TextEncoder().encode(json).length);
    if (count === MOST_ENTRIES || (count > 0 && bytes > MOST_BYTES)) break;
    count++;
  }
  return count;
}

/**
 * A refused request changes nothing, so its halves are sent in turn until each entry at fault stands alone.
 * Returns whether patience is left: once an entry has waited for room in vain, those behind it do not wait again.
 */
async function deliver(all: Waiting[], send: Send<unknown>, patient: boolean): Promise<boolean> {
  const calls = all.filter(({ signal }) => !signal?.aborted);
  if (calls.length === 0) return patient;
  try {
    const entries = calls.map(({ json }) => json);
    const results = await send(entries, patient && calls.length === 1);
    for (const [index, call] of calls.entries()) call.resolve(results[index]);
    return patient;
  } catch (error) {
    if (calls.length > 1 && mayConcernOneEntry(error)) {
      const firstHalf = calls.splice(0, calls.length / 2);
      return deliver(calls, send, await deliver(firstHalf, send, patient));
    }
    for (const call of calls) call.reject(error);
    return patient && !lacksRoom(error);
  }
}

function mayConcernOneEntry(error: unknown): boolean {
  if (!(error instanceof FirstoutError) || error.code === "queue_closed") return false;
  return lacksRoom(error) || [400, 409, 413].includes(error.status);
}
