import { Pool } from "undici";
import type { LeasedMessage, QueueInfo } from "../../src/protocol/wire.ts";
import type { Timed } from "../measure.ts";
import { check } from "../workload.ts";

const untimed: Timed = (call) => call();

/** A lean HTTP client, since the load generator shares the machine with the server. */
export class Http {
  private readonly pool: Pool;
  private readonly headers: Record<string, string>;

  constructor(url: string, token?: string) {
    this.pool = new Pool(url);
    this.headers = { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) };
  }

  async call<Reply>(method: string, path: string, body?: object): Promise<Reply> {
    const reply = await this.pool.request({ method, path, headers: this.headers, body: body && JSON.stringify(body) });
    const text = await reply.body.text();
    if (reply.statusCode >= 300) throw new Error(`${method} ${path}: ${text}`);
    return text && JSON.parse(text);
  }

  async newQueue(settings: object = {}): Promise<HttpQueue> {
    const { name } = await this.call<QueueInfo>("POST", "/v1/queues", settings);
    return new HttpQueue(this, name);
  }

  close(): Promise<void> {
    return this.pool.destroy();
  }
}

export class HttpQueue {
  readonly name: string;
  private readonly http: Http;
  private readonly path: string;

  constructor(http: Http, name: string) {
    this.http = http;
    this.name = name;
    this.path = `/v1/queues/${name}`;
  }

  post<Reply>(route: string, body: object): Promise<Reply> {
    return this.http.call("POST", `${this.path}/${route}`, body);
  }

  get<Reply>(route: string): Promise<Reply> {
    return this.http.call("GET", `${this.path}/${route}`);
  }

  info(): Promise<QueueInfo> {
    return this.http.call("GET", this.path);
  }

  delete(): Promise<void> {
    return this.http.call("DELETE", this.path);
  }

  push(messages: object[]): Promise<unknown> {
    return this.post("messages", messages.length === 1 ? (messages[0] as object) : { messages });
  }

  /** Leases and acks exactly so many messages. */
  async consume(count: number, timed = untimed): Promise<void> {
    for (let left = count; left > 0; ) {
      const { messages } = await timed(() => this.post<{ messages: LeasedMessage[] }>("lease", { count: left }));
      const receipts = messages.map(({ receipt }) => receipt);
      const { acked } = await timed(() => this.post<{ acked: number }>("ack", { receipts }));
      check(acked > 0 && acked === receipts.length, "messages were there to lease, and all were acked");
      left -= acked;
    }
  }
}
