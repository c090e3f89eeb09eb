import type { Database, Sealed } from "./database.ts";
import { type Message, Shelf } from "./message.ts";
import { columns, type Range, type Value } from "./orders.ts";
import { decode, encode } from "./record.ts";

const SELECT_ONE = `SELECT data FROM messages WHERE shelf IN (${Object.values(Shelf).join()}) AND seq = ?`;
const DELETE_MANY = "DELETE FROM messages WHERE shelf = ? AND seq IN (SELECT value FROM json_each(?))";

/** A statement takes 100 values, and several rows in one are twice as fast as one each. */
const ROWS_PER_INSERT = Math.floor(100 / (columns.length + 1));
const ROW = `(${"?, ".repeat(columns.length)}?)`;
/** A failure ends the whole transaction anyway. Without `OR FAIL`, SQLite copies pages aside to undo each statement. */
const INSERT = `INSERT OR FAIL INTO messages (${columns.map(({ name }) => name).join()}, data) VALUES `;

/** The messages that have been spilled from memory. A row is inserted and deleted, and never updated. */
export class Table {
  private readonly database: Database;
  private isEmpty: boolean;

  constructor(database: Database, isNew: boolean) {
    this.database = database;
    this.isEmpty = isNew || !database.hasRows("messages");
  }

  get hasRows(): boolean {
    return !this.isEmpty;
  }

  get(seq: number): Message | undefined {
    return this.messages(SELECT_ONE, [seq])[0];
  }

  page(range: Range, limit: number): Message[] {
    return this.messages(`SELECT data ${clauses(range)} LIMIT ?`, [...valuesOf(range), limit]);
  }

  /** Reads the index only, and stops at `limit`. */
  count(range: Range, limit: number): number {
    const query = `SELECT count(*) FROM (SELECT 1 ${clauses(range)} LIMIT ?)`;
    return this.rows<[number]>(query, [...valuesOf(range), limit])[0]?.[0] ?? 0;
  }

  /** The places of the rows from `offset` on, read from the index only. */
  places(range: Range, offset: number, limit: number): number[][] {
    const query = `SELECT ${remainingColumns(range).join()} ${clauses(range)} LIMIT ? OFFSET ?`;
    return this.rows<number[]>(query, [...valuesOf(range), limit, offset]);
  }

  insert(messages: Message[]): void {
    for (let from = 0; from < messages.length; from += ROWS_PER_INSERT) {
      const rows = messages.slice(from, from + ROWS_PER_INSERT);
      const values: (Value | Uint8Array)[] = [];
      for (const message of rows) {
        for (const column of columns) values.push(column.of(message));
        values.push(this.database.cipher.seal(JSON.stringify(encode(message))));
      }
      this.database.run(INSERT + rows.map(() => ROW).join(), ...values);
      this.isEmpty = false;
    }
  }

  delete(messages: Iterable<Message>): void {
    for (const [shelf, rows] of Map.groupBy(messages, (message) => message.shelf)) {
      this.database.run(DELETE_MANY, shelf, JSON.stringify(rows.map(({ seq }) => seq)));
    }
    this.isEmpty = !this.database.hasRows("messages");
  }

  private messages(query: string, values: Value[]): Message[] {
    return this.rows<[Sealed]>(query, values).map(([data]) => decode(JSON.parse(this.database.cipher.open(data))));
  }

  private rows<Row extends SqlStorageValue[]>(query: string, values: Value[]): Row[] {
    return this.isEmpty ? [] : this.database.run<Row>(query, ...values);
  }
}

function remainingColumns({ order, prefix }: Range): string[] {
  return order.columns.slice(prefix.length).map(({ name }) => name);
}

/** `INDEXED BY` makes a query that would not use its index fail, instead of scan. */
function clauses(range: Range): string {
  const { order, prefix, reverse, after } = range;
  const remaining = remainingColumns(range);
  const conditions = [order.where, ...order.columns.slice(0, prefix.length).map(({ name }) => `${name} = ?`)];
  if (after) {
    const bounded = remaining.slice(0, after.length);
    conditions.push(`(${bounded.join()}) ${reverse ? "<" : ">"} (${bounded.map(() => "?").join()})`);
  }
  const sorting = remaining.map((name) => (reverse ? `${name} DESC` : name)).join();
  return `FROM messages INDEXED BY ${order.index} WHERE ${conditions.join(" AND ")} ORDER BY ${sorting}`;
}

function valuesOf({ prefix, after = [] }: Range): Value[] {
  return [...prefix, ...after];
}
