import { expect } from "vitest";
import { queueNamed } from "../api.ts";
import { Aliases } from "./aliases.ts";
import { arrive, inOneTick } from "./arrival.ts";
import { advance, answer, answerIfAble, nextDeadline } from "./model/index.ts";
import { emptyQueue, inState, iso, ms } from "./model/queue.ts";
import { perform } from "./requests.ts";

const ALARM_LATENESS_MS = 1000;

/** A real queue and its model, which are given the same operations and must give the same replies. */
export class Driver {
  readonly real = queueNamed();
  readonly model;
  other: Driver;
  private readonly aliases = new Aliases();
  private readonly trace: string[];
  private readonly outcomes: Set<string>;
  private lastExport = [];
  private lastIdempotent = { op: "describe" };

  constructor(name: string, surplusLimit: number, trace: string[], outcomes: Set<string>) {
    this.model = emptyQueue(name, Date.now(), surplusLimit);
    this.trace = trace;
    this.outcomes = outcomes;
  }

  note(event: string) {
    this.trace.push(`${iso(Date.now()).slice(11, 23)} ${this.model.name}: ${event}`);
  }

  /** Runs one operation on both, and compares the replies. */
  async run(sketch) {
    advance(this.model, Date.now());
    const operation = this.filledIn(sketch);
    this.compare(operation, this.predict(operation), await this.send(operation));
  }

  async runTogether(sketches) {
    this.note(`the next ${sketches.length + 1} share a tick`);
    advance(this.model, Date.now());
    const operations = [...sketches.map((sketch) => this.filledIn(sketch)), { op: "describe" }];
    const expected = operations.map((operation) => this.predict(operation));
    const actual = await inOneTick(operations.map((operation) => () => this.send(operation)));
    for (const [at, operation] of operations.entries()) this.compare(operation, expected[at], actual[at]);
  }

  /** Starts an operation that may wait. `tryAnswer` has the model answer it if it should be answered by now. */
  async startWaiting(sketch, wait: number) {
    const operation = this.filledIn(sketch);
    const until = Date.now() + ms(wait);
    this.note(`waits ${wait} s: ${JSON.stringify(operation)}`);
    const { reply } = await arrive(() => this.send({ ...operation, wait }));
    const place = { isNew: true, keepsRoom: false };
    const tryAnswer = async (ahead) => {
      const expected =
        Date.now() < until ? answerIfAble(this.model, operation, place, ahead) : answer(this.model, operation);
      if (!expected) return false;
      this.note(`the waiting ${operation.op} ends: ${JSON.stringify(expected)}`);
      this.compare({ op: `waiting ${operation.op}` }, expected, await orGiveUp(reply));
      return true;
    };
    return { until, place, tryAnswer };
  }

  async evict() {
    this.note("evicted");
    await this.real.evict();
  }

  async fireAlarmIfDue() {
    if (((await this.real.alarmAt()) ?? Infinity) > Date.now()) return;
    this.note("the alarm fires");
    await this.real.fireAlarm();
    advance(this.model, Date.now());
    await this.checkAlarm();
  }

  /**
   * Compares every count and every field of every message, so that a refusal or a read can leave no trace.
   * The alarm comes first, since any request would set one that is missing.
   */
  async check() {
    await this.checkAlarm();
    advance(this.model, Date.now());
    const operations = [{ op: "describe" }, { op: "export" }];
    const replies = await Promise.all(operations.map((operation) => this.send(operation)));
    for (const [at, operation] of operations.entries())
      this.compare(operation, answer(this.model, operation), replies[at]);
  }

  private async checkAlarm() {
    const latest = Math.max(nextDeadline(this.model), Date.now()) + ALARM_LATENESS_MS;
    if (latest === Infinity) return;
    expect((await this.real.alarmAt()) ?? Infinity, `the alarm of ${this.model.name}`).toBeLessThanOrEqual(latest);
  }

  private predict(operation) {
    const expected = answer(this.model, operation, this.other.model);
    this.note(`${JSON.stringify(operation)} -> ${JSON.stringify(expected).slice(0, 240)}`);
    if (operation.op === "export") this.lastExport = expected;
    if (operation.idempotencyKey) this.lastIdempotent = operation;
    return expected;
  }

  private send(operation) {
    // An imported line's id is ignored, and must stay as it is for a repeat to be the same request.
    return perform(this.real, operation.op === "import" ? operation : this.aliases.toReal(operation));
  }

  private compare({ op }, expected, actual) {
    this.aliases.learn(expected, actual);
    expect(this.aliases.toAliases(actual), `${op} on ${this.model.name}`).toEqual(withoutUndefined(expected));
    if (!foundNothing(expected)) this.outcomes.add(expected.refusal ?? op);
  }

  /** Fills in the placeholders: mostly with what is there to be had, and now and then with what is stale. */
  private filledIn(sketch) {
    if (sketch.op === "repeat") return this.lastIdempotent;
    const { model, other } = this;
    const choose = (index: number, fresh: string[], stale: string[]) => {
      const known = (index % 8 === 7 || fresh.length === 0 ? stale : fresh).filter((alias) => this.aliases.has(alias));
      return known[index % known.length] ?? "unknown";
    };
    const idsOf = (messages) => messages.map(({ id }) => id);
    const allIds = Array.from({ length: model.totals.pushed }, (_, index) => `#${model.name}${index + 1}`);
    const picks = {
      id: (index) => choose(index, idsOf(model.messages), allIds),
      dead: (index) => choose(index, idsOf(inState(model, "dead")), allIds),
      receipt: (index) =>
        choose(
          index,
          inState(model, "leased").map(({ held }) => held.receipt),
          model.receipts,
        ),
      instant: (index) => iso(Date.now() + ms(index / 2 - 5)),
      lines: (index) => [other, this][index % 2].lastExport.slice(index % 3, 8),
      queue: () => other.real.name,
    };
    return JSON.parse(JSON.stringify(sketch), (_, value) => (value?.pick ? picks[value.pick](value.index) : value));
  }
}

/** Such as a pop of no message, or an ack of none. */
function foundNothing(reply) {
  const [first] = Array.isArray(reply) ? [reply] : Object.values(reply);
  return first === 0 || first === null || first?.length === 0;
}

const withoutUndefined = (value) => JSON.parse(JSON.stringify(value));

async function orGiveUp(reply: Promise<unknown>) {
  const { promise: late, resolve } = Promise.withResolvers();
  const timer = setTimeout(() => resolve("still waiting"), 20_000);
  return Promise.race([reply, late]).finally(() => clearTimeout(timer));
}
