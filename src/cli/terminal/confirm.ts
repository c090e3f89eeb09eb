import { createInterface } from "node:readline/promises";
import { type Command, Option } from "commander";
import { Failure } from "../failure.ts";
import { escapeText } from "./escape.ts";

export function yesOption(): Option {
  return new Option("-y, --yes", "do not ask first");
}

/** Asks a person before something that cannot be undone. A script is not asked. */
export async function confirm(command: Command, question: string): Promise<void> {
  if (command.opts().yes || !process.stdin.isTTY || !process.stderr.isTTY) return;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await new Promise<string>((resolve) => {
    terminal.on("close", () => resolve(""));
    terminal.question(`${escapeText(question)} [y/N] `).then(resolve, () => resolve(""));
  });
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new Failure("Nothing was changed.");
}
