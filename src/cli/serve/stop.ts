import { STOP_SIGNALS } from "../signals.ts";

const PARENT_CHECK_MS = 100;

/** Settles when the user wants the server to stop. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of STOP_SIGNALS) process.on(signal, () => resolve());

    // npm cannot pass on SIGKILL, and the shell that npx puts in between passes on nothing: they just disappear.
    if (["start", "npx"].includes(process.env.npm_lifecycle_event ?? "")) {
      const parent = process.ppid;
      setInterval(() => process.ppid !== parent && resolve(), PARENT_CHECK_MS).unref();
    }
  });
}
