import { RRuleTemporal } from "rrule-temporal";
import { invalid } from "../../protocol/refusal.ts";
import { type Parts, parseParts } from "./rrule-parts.ts";
import { clockTimes, DAY_MS, dayOf, HOUR_MS, MINUTE_MS, modulo, type Rule, type RuleDay, SECOND_MS } from "./rule.ts";
import type { Zone } from "./zone.ts";

/**
 * rrule-temporal picks the dates. The times of day are worked out here, so that a search costs by the day
 * and not by the second.
 */

const PERIOD_MS: Partial<Record<Parts["FREQ"], number>> = { HOURLY: HOUR_MS, MINUTELY: MINUTE_MS, SECONDLY: SECOND_MS };
/** BYSETPOS has to list all the times of a week, a month or a year before it can choose. */
const MAX_TIMES_WITH_SETPOS = 12;
const FIRST_WINDOW_MS = 8 * DAY_MS;
const LARGEST_WINDOW_MS = 4096 * DAY_MS;

export function rruleRule(text: string, start: number, zone: Zone): Rule {
  const parts = parseParts(text);
  const { FREQ, BYHOUR, COUNT, UNTIL } = parts;
  const periodMs = PERIOD_MS[FREQ];
  const wallStart = zone.wallAt(start);
  const followsRealTime = BYHOUR ? BYHOUR.length === 24 : periodMs !== undefined;
  const anchorAt = (offsetMs: number): number => (followsRealTime ? start + offsetMs : wallStart);
  return {
    followsRealTime,
    days: periodMs ? daysOfShortPeriods(parts, periodMs, wallStart, anchorAt) : daysOfLongPeriods(parts, wallStart),
    until: UNTIL && (UNTIL.isUtc ? UNTIL.time : zone.instantOf(UNTIL.time + SECOND_MS) - 1),
    count: COUNT,
  };
}

/** A day or longer: every day has the same times, unless BYSETPOS chooses among them. */
function daysOfLongPeriods(parts: Parts, wallStart: number): Rule["days"] {
  const times = timesInPeriod(parts, DAY_MS, wallStart);
  const isChosenByDate = parts.BYSETPOS && parts.FREQ !== "DAILY";
  if (!isChosenByDate) {
    const chosen = atPositions(times, parts.BYSETPOS);
    const calendar = new Calendar(parts, wallStart);
    return function* (first, last) {
      for (const [day] of calendar.days(first, last)) yield { day, times: () => chosen };
    };
  }
  if (times.length > MAX_TIMES_WITH_SETPOS) {
    const bound = `with BYSETPOS, it may have at most ${MAX_TIMES_WITH_SETPOS} times of day`;
    throw invalid("rrule", `\`rrule\` is too costly to evaluate: ${bound}.`);
  }
  const { BYSETPOS: bySetPos, BYHOUR: byHour, BYMINUTE: byMinute, BYSECOND: bySecond } = parts;
  const calendar = new Calendar(parts, wallStart, { bySetPos, byHour, byMinute, bySecond });
  return function* (first, last) {
    for (const [day, walls] of calendar.days(first, last)) yield { day, times: () => walls.map((wall) => wall - day) };
  };
}

/** Hours, minutes or seconds: the times of a day depend on how the interval happens to fall on it. */
function daysOfShortPeriods(
  parts: Parts,
  periodMs: number,
  wallStart: number,
  anchorAt: (offsetMs: number) => number,
): Rule["days"] {
  const calendar = new Calendar({ ...parts, FREQ: "DAILY", INTERVAL: 1 }, wallStart);
  const timesByPhase = new Map<number, number[]>();
  const timesOn = (day: number, offsetMs: number): number[] => {
    const phase = modulo(anchorAt(offsetMs) - day, periodMs * parts.INTERVAL);
    if (phase >= DAY_MS) return [];
    const times = timesByPhase.get(phase) ?? timesFrom(phase, parts, periodMs);
    timesByPhase.set(phase, times);
    return times;
  };
  return function* (first, last): Generator<RuleDay> {
    for (const [day] of calendar.days(first, last)) yield { day, times: (offsetMs) => timesOn(day, offsetMs) };
  };
}

/** The times of a day on which the first step from the start lands at `phase`. */
function timesFrom(phase: number, parts: Parts, periodMs: number): number[] {
  const within = atPositions(timesInPeriod(parts, periodMs, phase), parts.BYSETPOS);
  const allows = (period: number, unitMs: number, values: number[] | undefined): boolean =>
    !values || unitMs < periodMs || values.includes(Math.floor(period / unitMs) % 60);
  const times: number[] = [];
  for (let period = phase - (phase % periodMs); period < DAY_MS; period += periodMs * parts.INTERVAL) {
    if (!allows(period, HOUR_MS, parts.BYHOUR) || !allows(period, MINUTE_MS, parts.BYMINUTE)) continue;
    if (allows(period, SECOND_MS, parts.BYSECOND)) for (const time of within) times.push(period + time);
  }
  return times;
}

/** Each unit shorter than the period takes the rule's values, or else the one that the anchor has. */
function timesInPeriod({ BYHOUR, BYMINUTE, BYSECOND }: Parts, periodMs: number, anchor: number): number[] {
  const valuesOf = (unitMs: number, given: number[] | undefined): number[] =>
    unitMs < periodMs ? (given ?? [Math.floor(modulo(anchor, DAY_MS) / unitMs) % 60]) : [0];
  return clockTimes(valuesOf(HOUR_MS, BYHOUR), valuesOf(MINUTE_MS, BYMINUTE), valuesOf(SECOND_MS, BYSECOND));
}

function atPositions(times: number[], positions: number[] | undefined): number[] {
  if (!positions) return times;
  return times.filter((_, index) => positions.includes(index + 1) || positions.includes(index - times.length));
}

type Choice = Partial<Record<"bySetPos" | "byHour" | "byMinute" | "bySecond", number[]>>;

class Calendar {
  private readonly rule: RRuleTemporal;

  constructor(parts: Parts, wallStart: number, choice: Choice = {}) {
    const dtstart = Temporal.Instant.fromEpochMilliseconds(wallStart - modulo(wallStart, SECOND_MS));
    this.rule = new RRuleTemporal({
      dtstart: dtstart.toZonedDateTimeISO("UTC"),
      freq: parts.FREQ,
      interval: parts.INTERVAL,
      wkst: parts.WKST,
      byMonth: parts.BYMONTH,
      byWeekNo: parts.BYWEEKNO,
      byYearDay: parts.BYYEARDAY,
      byMonthDay: parts.BYMONTHDAY,
      byDay: parts.BYDAY,
      ...choice,
    });
  }

  /** Each day with its wall times. It looks ahead in windows that grow, so a near run is found at little cost. */
  *days(first: number, last: number): Generator<[day: number, walls: number[]]> {
    let from = first;
    for (let windowMs = FIRST_WINDOW_MS; from <= last; windowMs = Math.min(2 * windowMs, LARGEST_WINDOW_MS)) {
      const to = Math.min(from + windowMs, last + DAY_MS);
      const walls = this.rule.between(new Date(from), new Date(to - 1), true).map((time) => time.epochMilliseconds);
      yield* Map.groupBy(walls, dayOf);
      from = to;
    }
  }
}
