import { bounds } from "./bounds.ts";
import { checkFormat, type Database, FORMAT, type Sealed } from "./database.ts";
import type { Head } from "./head.ts";
import type { MessageChange } from "./messages.ts";
import type { Note } from "./notes.ts";

/** What one commit changed: new values, not commands, so that replaying needs no rules. */
export interface Entry {
  head: Partial<Head>;
  messages: MessageChange[];
  notes: Note[];
}

type Row = [format: number, more: 0 | 1, data: Sealed];

/** The durable copy of what is in memory: a snapshot, and then one entry for each commit. An entry is one row. */
export class Journal {
  private readonly database: Database;
  private rows = 0;
  /** Of the entries after the snapshot. */
  private bytes = 0;

  constructor(database: Database) {
    this.database = database;
  }

  get isFull(): boolean {
    return this.rows >= bounds.journalRows || this.bytes >= bounds.journalBytes;
  }

  *read(): Generator<Entry> {
    let text = "";
    for (const [format, more, data] of this.database.run<Row>("SELECT format, more, data FROM journal ORDER BY id")) {
      checkFormat(format);
      text += this.database.cipher.open(data);
      if (more) continue;
      yield JSON.parse(text);
      this.account(text);
      text = "";
    }
  }

  /** An entry too long for a row goes on in the next. */
  append(entry: Entry): void {
    const text = JSON.stringify(entry);
    for (let from = 0; from < text.length; ) {
      let to = from + bounds.journalRowLength;
      if (isLowSurrogate(text.charCodeAt(to))) to++;
      const data = this.database.cipher.seal(text.slice(from, to));
      this.database.run("INSERT INTO journal VALUES (NULL, ?, ?, ?)", FORMAT, Number(to < text.length), data);
      from = to;
    }
    this.account(text);
  }

  /** The next entry must be a snapshot. */
  clear(): void {
    this.database.run("DELETE FROM journal");
    this.rows = 0;
    this.bytes = 0;
  }

  private account(entry: string): void {
    if (this.rows++ > 0) this.bytes += entry.length;
  }
}

function isLowSurrogate(code: number): boolean {
  return code >= 0xdc00 && code <= 0xdfff;
}
