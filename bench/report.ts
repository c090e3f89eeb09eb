import type { Spread, Summary } from "./measure.ts";

/** The benchmark prints Markdown, a row as soon as it has been measured. */

export function startTable(title: string, columns: string[]): void {
  console.log(`\n### ${title}\n`);
  printRow(columns);
  printRow(columns.map(() => "---"));
}

export function printRow(cells: string[]): void {
  console.log(`| ${cells.join(" | ")} |`);
}

/** To three significant digits. */
export function figure(value: number): string {
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

export function spreadCell({ median, lowest, highest }: Spread): string {
  return `${figure(median)} (${figure(lowest)} to ${figure(highest)})`;
}

export function rateCells(summary: Summary): string[] {
  return [spreadCell(summary), `${figure(summary.p50Ms)} / ${figure(summary.p99Ms)}`];
}
