/** Settles like `work`, unless the signal aborts first. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  // Node warns of a leak at the eleventh listener, and one signal may serve thousands of calls.
  const own = AbortSignal.any([signal]);
  return new Promise((resolve, reject) => {
    own.onabort = () => reject(signal.reason);
    if (signal.aborted) reject(signal.reason);
    work.then(resolve, reject).finally(() => {
      own.onabort = null;
    });
  });
}

export function sleep(ms: number, signal: AbortSignal | undefined): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  const slept = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, ms);
  });
  return abortable(slept, signal).finally(() => clearTimeout(timer));
}
