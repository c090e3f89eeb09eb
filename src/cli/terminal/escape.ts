/** What can move a cursor, recolour a screen or reorder a line: control characters, and those that steer direction. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

function asEscape(character: string): string {
  if (character < " ") return JSON.stringify(character).slice(1, -1);
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** Makes anyone's text safe to show, on one line. */
export function escapeText(text: string): string {
  return text.replace(UNSAFE, asEscape);
}

/** Makes JSON safe to show without changing its value. What it holds below a space is white space between tokens. */
export function escapeJson(json: string): string {
  return json.replace(UNSAFE, (character) => (character < " " ? character : asEscape(character)));
}
