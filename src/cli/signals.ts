export const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"];

export interface Interruptions {
  /** Aborts at the first signal: finish what is under way. */
  first: AbortSignal;
  /** Aborts at the second: give up on that too. */
  second: AbortSignal;
}

/** Takes over Ctrl-C and its kin. The third signal ends the process as usual. */
export function interruptions(): Interruptions {
  const first = new AbortController();
  const second = new AbortController();
  const interrupt = (): void => {
    if (first.signal.aborted) for (const signal of STOP_SIGNALS) process.off(signal, interrupt);
    (first.signal.aborted ? second : first).abort();
  };
  for (const signal of STOP_SIGNALS) process.on(signal, interrupt);
  return { first: first.signal, second: second.signal };
}
