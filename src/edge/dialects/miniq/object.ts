import { DurableObject } from "cloudflare:workers";
import { authorize } from "../../../protocol/access.ts";
import type { Command, Reply } from "../../../protocol/commands.ts";
import { limits } from "../../../protocol/limits.ts";
import { logFailure } from "../../../protocol/log.ts";
import {
  type Env,
  type Probe,
  queueObject,
  replyOf,
  type Session,
  SOCKET_HEADER,
  type Tenancy,
  tenantObject,
} from "../../../protocol/objects.ts";
import { Refusal } from "../../../protocol/refusal.ts";
import { Alarm } from "../../../queue/engine/alarm.ts";
import { problemOf } from "../../../queue/failure.ts";
import { popOne } from "../dialect.ts";
import { Allowance } from "./allowance.ts";
import { parseFrame } from "./frames.ts";
import { poppedJob, pushedId, USING } from "./jobs.ts";
import { MiniqWorker } from "./worker.ts";

/** While sockets wait, the alarm keeps the object from being evicted, and takes up their waits after a restart. */
const WATCH_MS = 30_000;
const RETRY_MS = 1000;
/** About what a frame holds besides its text while it waits for its turn. */
const FRAME_OVERHEAD_BYTES = 1024;
const NORMAL_CLOSURE = 1000;
const POLICY_VIOLATION = 1008;
const TRY_AGAIN_LATER = 1013;

/** Nothing where a Worker that embeds Firstout has left the binding out. */
export function miniqObject(env: Env, tenant: Tenancy): Pick<MiniqObject, "fetch" | "idleWorkers"> | undefined {
  const namespace = tenant.jurisdiction ? env.FIRSTOUT_MINIQ?.jurisdiction(tenant.jurisdiction) : env.FIRSTOUT_MINIQ;
  const stub: unknown = namespace?.getByName(tenant.name, { locationHint: tenant.locationHint });
  return stub as MiniqObject | undefined;
}

/**
 * Holds a tenant's miniq sockets. One of them may use many channels, so it cannot end at a queue; and at the edge
 * it would be a single invocation, which runs out of object calls. Here each frame and each alarm is a new one.
 */
export class MiniqObject extends DurableObject<Env> {
  private readonly alarmClock = new Alarm(this.ctx.storage);
  private readonly allowance = new Allowance(() => this.wakeIn(0));
  /** In the order of their turns for a job. */
  private readonly workers = new Map<WebSocket, MiniqWorker>();
  /** The channels at whose queue a request is waiting. */
  private readonly awaited = new Set<string>();
  private unansweredBytes = 0;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    for (const socket of ctx.getWebSockets()) this.workers.set(socket, new MiniqWorker(socket));
    void ctx.blockConcurrencyWhile(() => this.alarmClock.load());
  }

  override fetch(upgrade: Request): Response {
    if (this.workers.size >= limits.sockets) {
      return Response.json(new Refusal("overloaded", `${limits.sockets} miniq sockets are open already.`).problem);
    }
    const { 0: client, 1: server } = new WebSocketPair();
    this.ctx.acceptWebSocket(server);
    this.workers.set(server, new MiniqWorker(server, JSON.parse(upgrade.headers.get(SOCKET_HEADER) ?? "")));
    return new Response(null, { status: 101, webSocket: client });
  }

  /** The jobs that sockets are waiting for, with an entry for each channel that is awaited. */
  idleWorkers(): Map<string, number> {
    const counts = new Map([...this.awaited].map((channel) => [channel, 0]));
    for (const { wanted } of this.workers.values().filter((worker) => worker.isOpen)) {
      for (const [channel, count] of wanted) counts.set(channel, (counts.get(channel) ?? 0) + count);
    }
    return counts;
  }

  override async webSocketMessage(socket: WebSocket, data: string | ArrayBuffer): Promise<void> {
    this.allowance.renew();
    const worker = this.workers.get(socket);
    if (!worker) return;
    const bytes = FRAME_OVERHEAD_BYTES + (typeof data === "string" ? data.length : data.byteLength);
    if (this.unansweredBytes + bytes > limits.inFlightBytes) {
      return worker.close(TRY_AGAIN_LATER, "Too many frames are unanswered.");
    }
    this.unansweredBytes += bytes;
    await worker.inTurn(() => this.answer(worker, data).catch((error) => worker.send(errorFrame(error))));
    this.unansweredBytes -= bytes;
  }

  override webSocketClose(socket: WebSocket): void {
    this.workers.get(socket)?.close(NORMAL_CLOSURE, "");
    this.workers.delete(socket);
  }

  override webSocketError(socket: WebSocket): void {
    this.webSocketClose(socket);
  }

  override alarm(): void {
    this.alarmClock.fired();
    this.allowance.renew();
    for (const [channel, count] of this.idleWorkers()) if (count > 0) this.waitAt(channel);
  }

  /** A job that was sent just before the socket closed is still pushed, but none is taken for a closed socket. */
  private async answer(worker: MiniqWorker, data: string | ArrayBuffer): Promise<void> {
    const { channel, push } = parseFrame(data);
    if (!(await this.isAllowed(worker))) return;
    if (push) {
      const id = pushedId(await this.run(worker.session, channel, push.command));
      return worker.send(JSON.stringify({ status: push.status, id }));
    }
    if (!worker.isOpen) return;
    const job = poppedJob(channel, await this.run(worker.session, channel, popOne(0)));
    if (job) return worker.send(job);
    worker.want(channel, 1);
    this.waitAt(channel);
  }

  private waitAt(channel: string): void {
    this.wakeIn(WATCH_MS);
    if (!this.awaited.has(channel)) this.ctx.waitUntil(this.relayJobs(channel));
  }

  /** One request waits at the queue for all the sockets on a channel. */
  private async relayJobs(channel: string): Promise<void> {
    this.awaited.add(channel);
    try {
      while (this.lineFor(channel).length > 0) await this.relayJob(channel);
    } catch (error) {
      this.giveUp(channel, error);
    } finally {
      this.awaited.delete(channel);
    }
  }

  /** The job goes to whichever socket is first in line when it comes. With none left, it stays in the queue. */
  private async relayJob(channel: string): Promise<void> {
    let next = await this.firstInLine(channel);
    if (!next) return;
    const probe: Probe = async () => {
      next = await this.firstInLine(channel);
      return next !== undefined;
    };
    const job = poppedJob(channel, await this.run(next.session, channel, popOne(limits.waitSeconds), probe));
    if (job && next) this.settle(next, channel, job);
  }

  /** A refusal is the answer to all who wait. After any other failure they wait on, and the alarm tries again. */
  private giveUp(channel: string, error: unknown): void {
    if (error instanceof Refusal && error.problem.status < 500) {
      for (const worker of this.lineFor(channel)) {
        while (worker.wanted.has(channel)) this.settle(worker, channel, errorFrame(error));
      }
    } else {
      logFailure("miniq_wait_failed", error, { queue: channel });
      this.wakeIn(RETRY_MS);
    }
  }

  /** Answers one of a worker's requests, and sends it to the back of the line. */
  private settle(worker: MiniqWorker, channel: string, frame: string): void {
    worker.send(frame);
    worker.want(channel, -1);
    if (this.workers.delete(worker.socket)) this.workers.set(worker.socket, worker);
  }

  private lineFor(channel: string): MiniqWorker[] {
    return [...this.workers.values()].filter((worker) => worker.isOpen && worker.wanted.has(channel));
  }

  private async firstInLine(channel: string): Promise<MiniqWorker | undefined> {
    for (const worker of this.lineFor(channel)) if ((await this.isAllowed(worker)) && worker.isOpen) return worker;
    return undefined;
  }

  /** Asks the tenant about a session that has run out, and closes the socket if its token is no longer good. */
  private async isAllowed(worker: MiniqWorker): Promise<boolean> {
    if (worker.session.validUntil > Date.now()) return true;
    await this.allowance.take();
    const session = await tenantObject(this.env, worker.session.tenant.name).renew(worker.session);
    if (session) worker.session = session;
    else worker.close(POLICY_VIOLATION, "The token is no longer valid.");
    return session !== undefined;
  }

  private async run({ tenant, grant }: Session, queue: string, command: Command, probe?: Probe): Promise<Reply> {
    authorize(grant, queue, command);
    await this.allowance.take();
    return replyOf(await queueObject(this.env, tenant, queue).run({ ...USING, tenant, queue, command }, probe));
  }

  private wakeIn(ms: number): void {
    this.alarmClock.armBy(Date.now() + ms, Date.now());
  }
}

function errorFrame(error: unknown): string {
  return JSON.stringify({ error: problemOf(error).detail });
}
