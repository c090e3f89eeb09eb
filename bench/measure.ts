/** One run of a workload. */
export interface Run {
  perSecond: number;
  /** Of each call that the load generator waited for. */
  latenciesMs: number[];
}

export interface Spread {
  median: number;
  lowest: number;
  highest: number;
}

export interface Summary extends Spread {
  p50Ms: number;
  p99Ms: number;
}

/** Runs a call and notes how long it took. */
export type Timed = <T>(call: () => Promise<T>) => Promise<T>;

export function quantile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(share * values.length))] ?? Number.NaN;
}

export function spreadOf(values: number[]): Spread {
  return { median: quantile(values, 0.5), lowest: Math.min(...values), highest: Math.max(...values) };
}

export function summarize(runs: Run[]): Summary {
  const rates = runs.map(({ perSecond }) => perSecond);
  const latencies = runs.flatMap(({ latenciesMs }) => latenciesMs);
  return {
    ...spreadOf(rates),
    p50Ms: quantile(latencies, 0.5),
    p99Ms: quantile(latencies, 0.99),
  };
}

export async function timeMs(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

export interface Loops {
  clients: number;
  seconds: number;
  /** Messages that one turn gets through. */
  perTurn: number;
}

/** Has each client repeat its turn until the time is up. Turns under way then are finished and counted. */
export async function runLoops(
  { clients, seconds, perTurn }: Loops,
  turn: (timed: Timed, client: number) => Promise<unknown>,
): Promise<Run> {
  const latenciesMs: number[] = [];
  const timed: Timed = async (call) => {
    const start = performance.now();
    const result = await call();
    latenciesMs.push(performance.now() - start);
    return result;
  };
  const end = performance.now() + seconds * 1000;
  let turns = 0;
  const loop = async (client: number): Promise<void> => {
    for (; performance.now() < end; turns++) await turn(timed, client);
  };
  const elapsedMs = await timeMs(() => Promise.all(times(clients, loop)));
  return { perSecond: (1000 * turns * perTurn) / elapsedMs, latenciesMs };
}

/** Runs `work` for each number below `count`, on so many lanes at once. */
export async function inLanes(count: number, lanes: number, work: (index: number) => Promise<unknown>): Promise<void> {
  let next = 0;
  const lane = async (): Promise<void> => {
    while (next < count) await work(next++);
  };
  await Promise.all(times(lanes, lane));
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}
