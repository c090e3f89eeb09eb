import { FirstoutError } from "../../client/index.ts";

/** A PUT replaces whatever has its name, so a form for something new looks first. */
export async function refuseIfTaken(lookUp: Promise<unknown>, what: string): Promise<void> {
  try {
    await lookUp;
  } catch (error) {
    if (error instanceof FirstoutError && error.status === 404) return;
    throw error;
  }
  throw new Error(`There is already ${what}. Choose another name.`);
}
