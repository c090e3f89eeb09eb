import type { CallOptions } from "./requests.ts";
import { always, type Transport } from "./transport.ts";

export interface Page<Item> {
  items: Item[];
  /** `null` on the last page. An earlier page may be short, or even empty. */
  cursor: string | null;
}

/** A list that `for await` walks to its end, fetching pages as it goes. */
export interface Listing<Item> extends AsyncIterable<Item> {
  /** The first page, or the one that a cursor names. */
  page(cursor?: string): Promise<Page<Item>>;
}

/** A list's reply holds its items under the last step of its path. */
export function listing<Item>(
  transport: Transport,
  path: string[],
  { signal, ...filters }: CallOptions = {},
  parse?: (json: string) => Record<string, unknown>,
): Listing<Item> {
  async function page(cursor?: string): Promise<Page<Item>> {
    // A cursor is already past the offset.
    const query = cursor ? { ...filters, cursor, offset: undefined } : filters;
    const reply = await transport.json({ method: "GET", path, query, signal, repeat: always }, parse);
    return { items: reply[path.at(-1) as string], cursor: reply.cursor } as Page<Item>;
  }
  return {
    page,
    async *[Symbol.asyncIterator]() {
      let cursor: string | undefined;
      do {
        const next = await page(cursor);
        yield* next.items;
        cursor = next.cursor ?? undefined;
      } while (cursor);
    },
  };
}
