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

export function listing<Item>(page: Listing<Item>["page"]): Listing<Item> {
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
