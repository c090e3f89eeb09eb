import { inLanes } from "../measure.ts";
import { type Deployment, deploy } from "../systems/firstout.ts";
import type { HttpQueue } from "../systems/http.ts";
import { type Job, jobs } from "../workload.ts";

export interface Options {
  runs: number;
  /** Of one run. */
  seconds: number;
  /** Whether to use the sizes that take minutes. */
  long: boolean;
  /** Whether to measure the other systems too. */
  peers: boolean;
}

export type Scenario = (options: Options) => Promise<void>;

export async function withFirstout<T>(work: (deployment: Deployment) => Promise<T>): Promise<T> {
  const deployment = await deploy();
  try {
    return await work(deployment);
  } finally {
    await deployment.stop();
  }
}

export const FILL_STEP = 1000;
const BATCH = jobs(FILL_STEP);

/** Pushes a multiple of `FILL_STEP` messages. `more` adds fields to the message with a given number. */
export function fill(queue: HttpQueue, count: number, more?: (index: number, job: Job) => object): Promise<void> {
  return inLanes(count / BATCH.length, 2, (batch) =>
    queue.push(more ? BATCH.map((job, at) => ({ ...job, ...more(batch * BATCH.length + at, job) })) : BATCH),
  );
}
