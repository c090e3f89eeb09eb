import { merged } from "./manage.ts";
import { draft, pushAll } from "./produce.ts";
import { attempt, iso, ms, type Queue, Refused, refuse } from "./queue.ts";

/** Schedules with an interval. The calendar rules only supply other instants, and have tests of their own. */

const MISSED_AFTER_SECONDS = 90;

const mustFind = (queue: Queue, name: string) => queue.schedules[name] ?? refuse("not_found");

function plan(schedule, after: number) {
  const { every, maxRuns = Infinity, paused } = schedule.definition;
  const intervals = Math.floor((after - schedule.start) / ms(every)) + 1;
  schedule.nextAt = paused || schedule.runs >= maxRuns ? Infinity : schedule.start + intervals * ms(every);
}

/** A new definition starts afresh. A patch, or the same definition again, keeps the rhythm and the count. */
export function saveSchedule(queue: Queue, { method, name, definition: given }) {
  const before = method === "PATCH" ? mustFind(queue, name) : queue.schedules[name];
  const definition = merged(method === "PATCH" ? before.definition : {}, given);
  draft(queue, definition.message);
  const goesOn = method === "PATCH" || JSON.stringify(before?.definition) === JSON.stringify(definition);
  queue.schedules[name] = { history: [], ...before, ...(goesOn ? {} : { start: queue.now, runs: 0 }), definition };
  plan(queue.schedules[name], queue.now);
  return readSchedule(queue, { name });
}

export function readSchedule(queue: Queue, { name }) {
  const { runs, history, nextAt } = mustFind(queue, name);
  return { next: nextAt === Infinity ? undefined : iso(nextAt), runs, history: history.slice(0, 20) };
}

export function deleteSchedule(queue: Queue, { name }) {
  mustFind(queue, name);
  delete queue.schedules[name];
}

export function nextSchedule({ schedules }: Queue) {
  const byName = Object.keys(schedules)
    .sort()
    .map((name) => schedules[name]);
  return byName.filter(({ nextAt }) => nextAt < Infinity).sort((a, b) => a.nextAt - b.nextAt)[0];
}

export function runSchedules(queue: Queue) {
  for (let due = nextSchedule(queue); due?.nextAt <= queue.now; due = nextSchedule(queue)) run(queue, due);
}

function run(queue: Queue, schedule) {
  const { nextAt: at, definition } = schedule;
  const { missed = "once", every, message } = definition;
  const isMissed = queue.now - at >= ms(every) || queue.now - at > ms(MISSED_AFTER_SECONDS);
  if (missed !== "skip" || !isMissed) {
    const { schedules } = queue;
    const pushed = attempt(queue, () => pushAll(queue, [message]));
    queue.schedules = schedules;
    schedule.history.unshift({
      at: iso(at),
      ...(pushed instanceof Refused ? { error: pushed.message } : { id: pushed[0].id }),
    });
    schedule.runs++;
  }
  plan(schedule, missed === "all" ? at : queue.now);
}
