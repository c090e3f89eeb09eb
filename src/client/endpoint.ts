import { stringify } from "./bodies.ts";
import { lines } from "./lines.ts";
import { type Listing, listing, type Page } from "./listing.ts";
import type { CallOptions } from "./requests.ts";
import { always, type Call, type Transport } from "./transport.ts";

/** The routes under one path, such as a queue's, and the ways in which a call's options become a request. */
export class Endpoint {
  readonly #transport: Transport;
  readonly #path: string[];
  readonly #parse: <Reply>(json: string) => Reply;

  constructor(transport: Transport, path: string[], parse: <Reply>(json: string) => Reply = JSON.parse) {
    this.#transport = transport;
    this.#path = path;
    this.#parse = parse;
  }

  send<Reply>(method: Call["method"], steps: string[], call: Partial<Call>): Promise<Reply> {
    return this.#transport.json<Reply>({ ...call, method, path: [...this.#path, ...steps] }, this.#parse);
  }

  /** A request whose options are its body. */
  async write<Reply>(
    method: Call["method"],
    steps: string[],
    options: object = {},
    call?: Partial<Call>,
  ): Promise<Reply> {
    const { signal, ...fields } = options as CallOptions;
    return this.send(method, steps, { body: method === "DELETE" ? undefined : stringify(fields), signal, ...call });
  }

  /** A GET whose options are its query, as are those of the next three. */
  read<Reply>(steps: string[], options: CallOptions | undefined, call?: Partial<Call>): Promise<Reply> {
    return this.#transport.json<Reply>({ ...this.#get(steps, options), ...call }, this.#parse);
  }

  /** For a reply that is more than JSON. */
  fetch<Reply>(
    steps: string[],
    options: CallOptions | undefined,
    read: (response: Response) => Promise<Reply>,
  ): Promise<Reply> {
    return this.#transport.send(this.#get(steps, options), read);
  }

  lines(steps: string[], options: CallOptions | undefined): AsyncGenerator<string> {
    return lines(this.#transport, this.#get(steps, options));
  }

  /** A list's reply holds its items under the name of its route. */
  list<Item>(noun: string, options: CallOptions | undefined): Listing<Item> {
    return listing(async (cursor) => {
      // A cursor is already past the offset.
      const query = cursor ? { ...options, cursor, offset: undefined } : options;
      const reply = await this.read<Record<string, unknown>>([noun], query);
      return { items: reply[noun], cursor: reply.cursor } as Page<Item>;
    });
  }

  #get(steps: string[], { signal, ...query }: CallOptions = {}): Call {
    return { method: "GET", path: [...this.#path, ...steps], query, signal, repeat: always };
  }
}
