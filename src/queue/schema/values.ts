import { isObject, type JsonText } from "../../protocol/json.ts";
import type { Evaluation } from "./evaluation.ts";

/** JSON values as a schema sees them. */

export const TYPES = ["null", "boolean", "object", "array", "number", "integer", "string"] as const;
export type Type = (typeof TYPES)[number];

const LONG_INTEGER = /^-?\d{16,64}$/;
const PARSING_PASSES = 8;
const REVIVING_STEPS = 60;

/** Whole numbers that a double would round become bigints, so that two 64-bit ids are never taken for one. */
export function parseBody(body: JsonText, run: Evaluation): unknown {
  run.read(body, PARSING_PASSES);
  if (!/(?:^|[\s,:[-])\d{16}/.test(body)) return JSON.parse(body);
  return JSON.parse(body, (_key, value: unknown, context?: { source?: string }) => {
    run.spend(REVIVING_STEPS);
    const source = context?.source ?? "";
    return !Number.isSafeInteger(value) && LONG_INTEGER.test(source) ? BigInt(source) : value;
  });
}

export function isNumber(value: unknown): value is number | bigint {
  return typeof value === "number" || typeof value === "bigint";
}

/** The narrowest type that the value has. */
export function typeOf(value: unknown): Type {
  if (value === null) return "null";
  if (Array.isArray(value)) return "array";
  if (isNumber(value)) return typeof value === "bigint" || Number.isInteger(value) ? "integer" : "number";
  return typeof value as Type;
}

/** Listing the names of a large object is slow, so it is paid for. */
export function namesOf(object: Record<string, unknown>, run?: Evaluation): string[] {
  const names = Object.keys(object);
  run?.spend(4 + 1.5 * names.length * Math.log2(names.length + 1));
  return names;
}

/**
 * A text that two values share exactly if they are equal. A schema's own numbers are doubles,
 * so a value is compared with them `"rounded"`.
 */
export function fingerprint(value: unknown, numbers: "exact" | "rounded", run?: Evaluation): string {
  const write = (part: unknown): string => {
    run?.spend(8);
    if (Array.isArray(part)) return `[${part.map(write).join()}]`;
    if (isObject(part)) {
      const names = namesOf(part, run).sort();
      return `{${names.map((name) => `${write(name)}:${write(part[name])}`).join()}}`;
    }
    if (typeof part === "string") return JSON.stringify(part);
    return String(typeof part === "bigint" && numbers === "rounded" ? Number(part) : part);
  };
  const text = write(value);
  run?.read(text);
  return text;
}
