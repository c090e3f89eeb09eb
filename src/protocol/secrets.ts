import { Buffer } from "node:buffer";
import { timingSafeEqual } from "node:crypto";

/** Takes the same time wherever the two differ, and whether or not their lengths do. */
export function sameSecret(known: string, given: string): boolean {
  const expected = Buffer.from(known);
  const actual = Buffer.from(given);
  const sameLength = expected.length === actual.length;
  return timingSafeEqual(actual, sameLength ? expected : actual) && sameLength;
}
