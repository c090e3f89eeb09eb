import stringWidth from "string-width";
import { escapeText } from "./escape.ts";

export type Cell = string | number | boolean | null | undefined;
export type Row = Record<string, Cell>;

const BOLD = "\u001b[1m";
const PLAIN = "\u001b[22m";
const GAP = "  ";
const NARROWEST_CUT = 24;

/**
 * Lays rows out under their keys, leaving out the columns that no row fills.
 * With `lineWidth`, the last column is cut to fit it.
 */
export function table(rows: Row[], lineWidth = Number.POSITIVE_INFINITY): string {
  const names = Object.keys(rows[0] ?? {}).filter((name) => rows.some((row) => row[name] !== undefined));
  const heading = names.map((name) => name.toUpperCase());
  const [top = "", ...others] = align([heading, ...rows.map((row) => names.map((name) => row[name]))], lineWidth);
  return [process.stdout.hasColors?.() ? `${BOLD}${top}${PLAIN}` : top, ...others].join("\n");
}

/** One thing's facts, each beside its name. */
export function facts(row: Row): string {
  const known = Object.entries(row).filter(([, value]) => value !== undefined && value !== null);
  return align(known, Number.POSITIVE_INFINITY).join("\n");
}

function align(rows: Cell[][], lineWidth: number): string[] {
  const texts = rows.map((row) => row.map((cell) => escapeText(String(cell ?? "-"))));
  const widths = (texts[0] ?? [])
    .slice(0, -1)
    .map((_, column) => texts.reduce((widest, row) => Math.max(widest, stringWidth(row[column] ?? "")), 0));
  const room = Math.max(
    widths.reduce((left, width) => left - width - GAP.length, lineWidth),
    NARROWEST_CUT,
  );
  return texts.map((row) =>
    row
      .map((text, column) => {
        const width = widths[column];
        return width === undefined ? cut(text, room) : text + " ".repeat(width - stringWidth(text));
      })
      .join(GAP),
  );
}

function cut(text: string, width: number): string {
  if (text.length * 2 <= width) return text;
  let kept = "";
  let used = 0;
  // Segmenting takes time in proportion to the whole text, and a body may be a megabyte.
  for (const { segment } of new Intl.Segmenter().segment(text.slice(0, width * 16))) {
    used += stringWidth(segment);
    if (used > width) break;
    if (used < width) kept += segment;
  }
  return used <= width && text.length <= width * 16 ? text : `${kept}…`;
}
