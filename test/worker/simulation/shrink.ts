import { play } from "./play.ts";

const MOST_PLAYS = 80;

/** What goes wrong in a scenario, if anything does. */
export const failureOf = (scenario, outcomes?: Set<string>) => play(scenario, outcomes).catch((error) => error);

/** Leaves out ever shorter stretches of steps for as long as the scenario still fails, and returns the last failure. */
export async function shrink(scenario, failure: Error) {
  let { steps } = scenario;
  let plays = 0;
  for (let length = steps.length >> 1; length > 0; length >>= 1) {
    for (let end = steps.length; end > 0 && plays++ < MOST_PLAYS; end -= length) {
      const fewer = [...steps.slice(0, Math.max(0, end - length)), ...steps.slice(end)];
      const shorter = await failureOf({ ...scenario, steps: fewer });
      if (shorter) [steps, failure] = [fewer, shorter];
    }
  }
  return failure;
}
