import { invalid, quote } from "../../protocol/refusal.ts";
import { DAY_MS, dayOf, type RuleDay } from "./rule.ts";

/** A stretch of time in which the clock does not change. */
interface Span {
  from: number;
  to: number;
  offsetMs: number;
}

/** A time zone, and what its clock changes do to a rule. */
export class Zone {
  private readonly name: string;
  private span: Span = { from: 0, to: 0, offsetMs: 0 };

  constructor(name: string) {
    try {
      this.name = new Temporal.ZonedDateTime(0n, name).timeZoneId;
    } catch {
      throw invalid("timezone", `\`timezone\` must be an IANA name, such as "Europe/Paris", not ${quote(name)}.`);
    }
  }

  wallAt(instant: number): number {
    return instant + this.spanAt(instant).offsetMs;
  }

  dayAt(instant: number): number {
    return dayOf(this.wallAt(instant));
  }

  /** When the clock first shows `wall`, or jumps past it. */
  instantOf(wall: number): number {
    const { to: change, offsetMs } = this.spanAt(wall - DAY_MS);
    return wall - offsetMs < change ? wall - offsetMs : Math.max(change, wall - this.spanAt(change).offsetMs);
  }

  /** The runs of one day from the instant `from` on, in order. Fixed times that fall into a gap all land on its end. */
  *runsOn({ day, times }: RuleDay, followsRealTime: boolean, from: number): Generator<number> {
    const { to: change, offsetMs } = this.spanAt(day - DAY_MS);
    for (const time of times(from + offsetMs - day, offsetMs)) {
      if (day + time - offsetMs >= change) break;
      yield day + time - offsetMs;
    }
    if (change > day + 2 * DAY_MS) return;

    const newOffsetMs = this.spanAt(change).offsetMs;
    const resumesAt = change + (followsRealTime ? newOffsetMs : offsetMs);
    const firstWall = from > change ? Math.max(resumesAt, from + newOffsetMs) : resumesAt;
    for (const time of times(firstWall - day, newOffsetMs)) yield Math.max(day + time - newOffsetMs, change);
  }

  private spanAt(instant: number): Span {
    if (instant < this.span.from || instant >= this.span.to) {
      const time = Temporal.Instant.fromEpochMilliseconds(instant).toZonedDateTimeISO(this.name);
      const to = time.getTimeZoneTransition("next")?.epochMilliseconds ?? Number.POSITIVE_INFINITY;
      this.span = { from: instant, to, offsetMs: time.offsetNanoseconds / 1e6 };
    }
    return this.span;
  }
}
