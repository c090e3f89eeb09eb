import * as z from "zod";
import { invalid, quote, Refusal } from "../../protocol/refusal.ts";
import { validate } from "../../protocol/validate.ts";

/** The text of an RFC 5545 rule, read strictly. */

/** A count is resolved by going through its runs. A schedule's `maxRuns` costs nothing, and has no bound. */
const MAX_COUNT = 1000;
const MAX_INTERVAL = 1_000_000;

export const WEEKDAYS = ["MO", "TU", "WE", "TH", "FR", "SA", "SU"] as const;
const NTH_WEEKDAY = new RegExp(`^(?:[+-]?(?:0?[1-9]|[1-4]\\d|5[0-3]))?(?:${WEEKDAYS.join("|")})$`);
const UNTIL = /^(\d{4})(\d\d)(\d\d)(?:T([01]\d|2[0-3])([0-5]\d)([0-5]\d)(Z)?)?$/;

/** Where `min` is negative the numbers count from either end, and none is 0. */
function isBetween(text: string, min: number, max: number): boolean {
  return /^[+-]?\d+$/.test(text) && Number(text) >= min && Number(text) <= max && (min >= 0 || Number(text) !== 0);
}

function upTo(max: number, advice = ""): z.ZodType<number, string> {
  return z
    .string()
    .refine((text) => isBetween(text, 1, max), { error: `must be a whole number from 1 to ${max}${advice}` })
    .transform(Number);
}

function numbers(min: number, max: number): z.ZodOptional<z.ZodType<number[], string>> {
  return z
    .string()
    .refine((text) => text.split(",").every((entry) => isBetween(entry, min, max)), {
      error: `must list whole numbers from ${min} to ${max}${min < 0 ? " other than 0" : ""}`,
    })
    .transform((text) => [...new Set(text.split(",").map(Number))].sort((a, b) => a - b))
    .optional();
}

/** `weekday` is an index of `WEEKDAYS`. */
function nthWeekday(text: string): { weekday: number; nth?: number } {
  return { weekday: WEEKDAYS.findIndex((name) => text.endsWith(name)), nth: Number(text.slice(0, -2)) || undefined };
}

/** A date alone includes its whole day. Without a `Z`, it is a wall time. */
const until = z.string().transform((input, context) => {
  const [, year, month, day, hour = "23", minute = "59", second = "59", utc] = UNTIL.exec(input) ?? [];
  const date = `${year}-${month}-${day}`;
  if (!z.regexes.date.test(date)) {
    context.issues.push({ code: "custom", input, message: "must be like 20271231 or 20271231T235959Z" });
  }
  return { time: Date.parse(`${date}T${hour}:${minute}:${second}Z`), isUtc: utc !== undefined };
});

const parts = z.strictObject({
  FREQ: z.enum(["YEARLY", "MONTHLY", "WEEKLY", "DAILY", "HOURLY", "MINUTELY", "SECONDLY"]),
  INTERVAL: upTo(MAX_INTERVAL).default(1),
  COUNT: upTo(MAX_COUNT, " (for more, use the schedule's `maxRuns`)").optional(),
  UNTIL: until.optional(),
  WKST: z.enum(WEEKDAYS).optional(),
  BYMONTH: numbers(1, 12),
  BYWEEKNO: numbers(-53, 53),
  BYYEARDAY: numbers(-366, 366),
  BYMONTHDAY: numbers(-31, 31),
  BYDAY: z
    .string()
    .transform((text) => [...new Set(text.split(","))])
    .refine((days) => days.every((day) => NTH_WEEKDAY.test(day)), { error: "must list days such as MO, 2TU or -1FR" })
    .transform((days) => days.map(nthWeekday))
    .optional(),
  BYHOUR: numbers(0, 23),
  BYMINUTE: numbers(0, 59),
  BYSECOND: numbers(0, 59),
  BYSETPOS: numbers(-366, 366),
});
export type Parts = z.output<typeof parts>;

export function parseParts(text: string): Parts {
  const rule = text.trim().toUpperCase();
  if (/DTSTART|TZID|EXDATE|RDATE/.test(rule)) {
    throw badRule("Give the rule alone, and the rest as `start`, `timezone`, `skip` and `extra`.");
  }
  const given = new Map<string, string>();
  for (const part of rule.replace(/^RRULE:|;$/g, "").split(";")) {
    const [, name, value] = /^\s*(\w+)=(\S+)\s*$/.exec(part) ?? [];
    if (!name || !value) throw badRule(`Expected a part such as FREQ=DAILY, but found ${quote(part)}.`);
    if (given.has(name)) throw badRule(`\`${name}\` is given twice.`);
    given.set(name, value);
  }
  try {
    return checkTogether(validate(parts, Object.fromEntries(given)));
  } catch (error) {
    throw error instanceof Refusal ? badRule(error.message) : error;
  }
}

/** The combinations that RFC 5545, section 3.3.10, rules out. */
function checkTogether(rule: Parts): Parts {
  const { FREQ, COUNT, UNTIL, BYWEEKNO, BYYEARDAY, BYMONTHDAY, BYDAY } = rule;
  const refuse = (part: string, other = `FREQ=${FREQ}`): never => {
    throw invalid("rrule", `${part} cannot be used with ${other}.`);
  };
  if (COUNT && UNTIL) refuse("COUNT", "UNTIL");
  if (BYWEEKNO && FREQ !== "YEARLY") refuse("BYWEEKNO");
  if (BYYEARDAY && ["MONTHLY", "WEEKLY", "DAILY"].includes(FREQ)) refuse("BYYEARDAY");
  if (BYMONTHDAY && FREQ === "WEEKLY") refuse("BYMONTHDAY");
  if (BYDAY?.some((day) => day.nth)) {
    if (FREQ !== "MONTHLY" && FREQ !== "YEARLY") refuse("A numbered BYDAY");
    if (BYWEEKNO) refuse("A numbered BYDAY", "BYWEEKNO");
  }
  return rule;
}

function badRule(cause: string): Refusal {
  return invalid("rrule", `\`rrule\` is not valid. ${cause}`);
}
