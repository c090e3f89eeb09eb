import { Cron, CronPattern } from "croner";
import { invalid, quote } from "../../protocol/refusal.ts";
import { type Rule, type RuleDay, SECOND_MS } from "./rule.ts";
import { clockTimes, timesFrom } from "./times.ts";

/** Allows `5/15` for `5-59/15`, as most crons do. */
const SYNTAX = { sloppyRanges: true };

export function cronRule(text: string): Rule {
  const pattern = parse(text);
  const fields = pattern.pattern.trim().split(/\s+/);
  const [, , hourField = "", ...dateFields] = fields.length === 5 ? ["0", ...fields] : fields;
  const hours = chosen(pattern.hour);
  const times = clockTimes(hours, chosen(pattern.minute), chosen(pattern.second));
  const midnights = new Cron(`0 0 0 ${dateFields.join(" ")}`, { ...SYNTAX, utcOffset: 0 });
  return {
    followsRealTime: /^[*?]/.test(hourField) || hours.length === 24,
    *days(first: number, last: number): Generator<RuleDay> {
      let midnight = midnights.nextRun(new Date(first - SECOND_MS));
      for (; midnight && midnight.getTime() <= last; midnight = midnights.nextRun(midnight)) {
        yield { day: midnight.getTime(), times: (fromMs) => timesFrom(times, fromMs) };
      }
    },
  };
}

function parse(text: string): CronPattern {
  try {
    return new CronPattern(text.trim(), undefined, SYNTAX);
  } catch (error) {
    const cause = (error as Error).message.replace(/^CronPattern: |\.$/g, "");
    throw invalid("cron", `\`cron\` must be a pattern such as "30 9 * * MON-FRI", not ${quote(text)}: ${cause}.`);
  }
}

function chosen(flags: number[]): number[] {
  return flags.flatMap((flag, value) => (flag ? [value] : []));
}
