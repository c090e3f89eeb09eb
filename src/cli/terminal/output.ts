import type { Command } from "commander";
import { escapeJson, escapeText } from "./escape.ts";
import { type Row, table } from "./table.ts";

/** Prints a result: as JSON for a program, which is whatever is not a terminal, and otherwise for a person. */
export function print(command: Command, result: object, forPerson: () => string): void {
  printJson(command, JSON.stringify(result), forPerson);
}

export function printJson(command: Command, json: string, forPerson: () => string): void {
  const forProgram = command.optsWithGlobals().json || !process.stdout.isTTY;
  process.stdout.write(`${forProgram ? escapeJson(json) : forPerson()}\n`);
}

/** Prints a result that a person reads as one sentence. */
export function printDone(command: Command, result: object, sentence: string): void {
  print(command, result, () => escapeText(sentence));
}

/** Prints a whole list, as `{ [noun]: items }` or as a table. */
export async function printList<Item>(
  command: Command,
  noun: string,
  list: AsyncIterable<Item> | Item[],
  rowOf: (item: Item) => Row,
): Promise<void> {
  const items: Item[] = [];
  for await (const item of list) items.push(item);
  print(command, { [noun]: items }, () => (items.length > 0 ? table(items.map(rowOf)) : `No ${noun}.`));
}

/** Says something beside the result, on standard error. */
export function notice(...lines: string[]): void {
  const overProgress = process.stderr.isTTY ? "\r\u001b[K" : "";
  process.stderr.write(`${overProgress}${lines.map(escapeText).join("\n")}\n`);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}
