import { invalid, type Refusal } from "../../protocol/refusal.ts";

/** A step is about the work of one simple keyword. Whatever costs more is charged as several. */
const BASE_STEPS = 100_000;
const STEPS_PER_CHARACTER = 128;
const MAX_STEPS = 20_000_000;

/** The work that checking the bodies of one request may take. It grows with their size, up to a ceiling. */
export class Budget {
  private allowed = BASE_STEPS;
  private spent = 0;
  private bodies = 0;

  admitBody(length: number): void {
    this.bodies++;
    this.allowed = Math.min(this.allowed + STEPS_PER_CHARACTER * length, MAX_STEPS);
  }

  spend(steps: number): void {
    this.spent += steps;
    if (this.spent <= this.allowed) return;
    if (this.bodies <= 1) throw tooCostly("takes too much work");
    const cause = "Checking these bodies against the queue's schema takes too much work.";
    throw invalid("body", `${cause} Send fewer at once, or simplify the schema.`);
  }
}

export function tooCostly(cause: string): Refusal {
  return invalid("body", `Checking this body against the queue's schema ${cause}. Simplify the schema or the body.`);
}
