import { logFailure } from "../protocol/log.ts";
import { quote, Refusal } from "../protocol/refusal.ts";
import type { Problem } from "../protocol/wire.ts";

export function queueNotFound(name: string): Refusal {
  return new Refusal("queue_not_found", `There is no queue ${quote(name)}. Make it with PUT /v1/queues/${name}.`);
}

/** What a socket is told of an error. One that is not a refusal is ours, and only the log has the details. */
export function problemOf(error: unknown): Problem {
  if (error instanceof Refusal) return error.problem;
  const requestId = crypto.randomUUID();
  logFailure("frame_failed", error, { requestId });
  return { ...new Refusal("internal_error", "The queue failed to carry this out.").problem, requestId };
}

/** Turns a refusal into a value, since an error would lose its code on the way to the caller. */
export async function orProblem<T>(work: () => Promise<T>): Promise<T | { problem: Problem }> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof Refusal) return { problem: error.problem };
    throw error;
  }
}
