import { limits } from "../../protocol/limits.ts";
import { atLine, type Failure } from "../failure.ts";
import { countLineBreaks } from "./text.ts";

/** Cuts a stream of JSON into its records, without parsing them. */

export interface JsonRecord {
  line: number;
  json: string;
}

/** More than any message, and the bound on memory when a quote or a bracket is never closed. */
export const RECORD_LENGTH = limits.requestBytes;

function endless(line: number): Failure {
  return atLine(line, "The record that starts here is larger than a message may be.");
}

/** A record on each line that is not blank. */
export async function* jsonLines(text: AsyncIterable<string>): AsyncGenerator<JsonRecord> {
  let line = 1;
  let partial = "";
  for await (const piece of text) {
    const [first, ...others] = piece.split(/\r\n?|\n/);
    partial += first;
    for (const next of others) {
      if (partial.trim()) yield { line, json: withoutMark(partial) };
      partial = next;
      line++;
    }
    if (partial.length > RECORD_LENGTH) throw endless(line);
  }
  if (partial.trim()) yield { line, json: withoutMark(partial) };
}

/** Files that were joined keep the byte-order mark of each. */
function withoutMark(line: string): string {
  return line.startsWith("\ufeff") ? line.slice(1) : line;
}

/** The entries of an array, or of `{"messages": [...]}`, or else values that follow one another. */
export async function* jsonValues(text: AsyncIterable<string>): AsyncGenerator<JsonRecord> {
  const scanner = new Scanner(text);
  const wrapped = await scanner.take(/\{\s*"messages"\s*:\s*\[/y);
  if (!wrapped && !(await scanner.take(/\[/y))) {
    while (!(await scanner.atEnd())) yield await scanner.value();
    return;
  }
  if (!(await scanner.take(/\]/y))) {
    do yield await scanner.value();
    while (await scanner.take(/,/y));
    if (!(await scanner.take(/\]/y))) throw scanner.expected('"," or "]"');
  }
  if (wrapped && !(await scanner.take(/\}/y))) throw scanner.expected('"}" after the messages');
  if (!(await scanner.atEnd())) {
    throw scanner.expected("the end of the file", "If each line is a record of its own, add --format jsonl.");
  }
}

const LOOK_AHEAD = 1024;
const SPACE = /\s*/y;
const SCALAR = /[^\s,[\]{}"]+/y;

class Scanner {
  readonly #pieces: AsyncIterator<string>;
  /** What has been read and not yet taken. */
  #text = "";
  #line = 1;

  constructor(text: AsyncIterable<string>) {
    this.#pieces = text[Symbol.asyncIterator]();
  }

  /** Skips white space, and has the next few characters at hand. */
  async atEnd(): Promise<boolean> {
    do this.#cut(this.#lengthOf(SPACE));
    while (this.#text.length < LOOK_AHEAD && (await this.#readMore()));
    return this.#text === "";
  }

  async take(token: RegExp): Promise<boolean> {
    await this.atEnd();
    return this.#cut(this.#lengthOf(token)) !== "";
  }

  async value(): Promise<JsonRecord> {
    await this.atEnd();
    const line = this.#line;
    const length = /^["[{]/.test(this.#text) ? await this.#enclosedLength() : this.#lengthOf(SCALAR);
    if (length === 0) throw this.expected("a value");
    return { line, json: this.#cut(length) };
  }

  expected(what: string, ...advice: string[]): Failure {
    const found = this.#text ? JSON.stringify(this.#text.slice(0, 20)) : "the end of the file";
    return atLine(this.#line, `Expected ${what}, but found ${found}.`, ...advice);
  }

  /** Up to the closing quote or bracket. Where there is none, the record's parser will name the fault. */
  async #enclosedLength(): Promise<number> {
    let depth = 0;
    let inString = false;
    for (let at = 0; ; at++) {
      while (at >= this.#text.length) {
        if (at > RECORD_LENGTH) throw endless(this.#line);
        if (!(await this.#readMore())) return this.#text.length;
      }
      const character = this.#text[at];
      if (character === '"') inString = !inString;
      else if (inString && character === "\\") at++;
      else if (inString && character === "\n") return at + 1;
      else if (!inString && (character === "{" || character === "[")) depth++;
      else if (!inString && (character === "}" || character === "]")) depth--;
      if (depth === 0 && !inString) return at + 1;
    }
  }

  async #readMore(): Promise<boolean> {
    const { done, value } = await this.#pieces.next();
    if (!done) this.#text += value;
    return !done;
  }

  #lengthOf(token: RegExp): number {
    token.lastIndex = 0;
    return token.test(this.#text) ? token.lastIndex : 0;
  }

  #cut(length: number): string {
    const taken = this.#text.slice(0, length);
    this.#text = this.#text.slice(length);
    this.#line += countLineBreaks(taken);
    return taken;
  }
}
