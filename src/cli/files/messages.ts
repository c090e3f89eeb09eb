import { extname } from "node:path";
import { type CsvOptions, csvMessages } from "./csv.ts";
import type { Entry } from "./fields.ts";
import { jsonLines, jsonValues } from "./json.ts";
import { jsonMessages } from "./json-messages.ts";
import { lookAhead } from "./text.ts";

export type Format = "json" | "jsonl" | "csv";

export interface FileOptions extends CsvOptions {
  format?: Format;
}

const BY_EXTENSION: Record<string, Format> = {
  ".json": "json",
  ".jsonl": "jsonl",
  ".ndjson": "jsonl",
  ".csv": "csv",
  ".tsv": "csv",
};
const SAMPLE_LENGTH = 1024;

/** The messages of a file, as it is read. */
export async function* readMessages(
  path: string,
  input: AsyncIterable<string>,
  options: FileOptions,
): AsyncGenerator<Entry> {
  const [sample, text] = await lookAhead(input, SAMPLE_LENGTH);
  const format = options.format ?? formatOf(path, sample.join(""));
  if (format === "csv") yield* csvMessages(text, options);
  else yield* jsonMessages(format === "json" ? jsonValues(text) : jsonLines(text), options.bodies);
}

function formatOf(path: string, start: string): Format {
  // A bracket alone on the first line is JSON laid out for reading, whatever the file is called.
  if (/^\s*[[{][ \t]*[\r\n]/.test(start)) return "json";
  return BY_EXTENSION[extname(path).toLowerCase()] ?? (/^\s*[[{]/.test(start) ? "json" : "csv");
}
