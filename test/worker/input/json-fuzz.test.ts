import * as fc from "fast-check";
import { expect, test } from "vitest";
import { parseJson } from "../../../src/protocol/json.ts";
import { Refusal } from "../../../src/protocol/refusal.ts";

const RUNS = { seed: 20_261_221, numRuns: 4000 };

const space = fc.constantFrom("", "", " ", "\t", "\n", "\r\n  ");
const scalar = fc.oneof(
  fc.constantFrom("true", "false", "null", "-0", "1.10", "1E+2", "1e999", "3889108265204450030", "0.1e-400"),
  fc.constantFrom('"__proto__"', '"\\ud800"', '"\\u0000"', '"\\/\\b\\f\\n\\r\\t\\\\\\""', '"\u2028\u007f"', '" a  b "'),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
  fc.string({ unit: "binary", maxLength: 6 }).map((text) => JSON.stringify(text)),
);
const memberName = fc.constantFrom('"a"', '"\\u0061"', '"body"', '"__proto__"', '"constructor"', '"1"', '""');

/** Valid JSON text, in the spellings that `JSON.stringify` never writes too. */
const { valid } = fc.letrec<{ valid: string }>((tie) => ({
  valid: fc
    .tuple(
      space,
      fc.oneof(
        { maxDepth: 4 },
        scalar,
        fc.array(tie("valid"), { maxLength: 4 }).map((items) => `[${items}]`),
        fc
          .array(fc.tuple(space, memberName, space, fc.constant(":"), tie("valid")), { maxLength: 4 })
          .map((members) => `{${members.map((parts) => parts.join(""))}}`),
      ),
      space,
    )
    .map((parts) => parts.join("")),
}));

const piece = fc.constantFrom(...'{}[]",:\\/-+.01eEuxtn \n\0\u001f\u00a0\ufeff\v\ud800', "", "null", "NaN", "//");
const damaged = fc.tuple(valid, fc.nat(), fc.nat(2), piece).map(([text, place, cut, insert]) => {
  const at = place % text.length;
  return text.slice(0, at) + insert + text.slice(at + cut);
});
const anyText = fc.oneof(
  valid,
  damaged,
  fc.array(piece).map((pieces) => pieces.join("")),
);

/** What a parser makes of a text, in a form that tells -0 from 0 and shows a member named `__proto__`. */
function verdict(parse: () => unknown, isRefusal: (error: unknown) => boolean) {
  try {
    return JSON.stringify(parse(), (_, value) => (typeof value === "number" ? `${value} ${1 / value}` : value));
  } catch (error) {
    if (isRefusal(error)) return "refused";
    throw error;
  }
}
const platforms = (text: string) =>
  verdict(
    () => JSON.parse(text),
    (error) => error instanceof SyntaxError,
  );
const ours = (parse: () => unknown) =>
  verdict(parse, (error) => error instanceof Refusal && error.code === "invalid_json");

test("the samples are valid and invalid in fair measure", async () => {
  const refused =
    (await fc.sample(anyText, RUNS)).filter((text) => platforms(text) === "refused").length / RUNS.numRuns;
  expect(refused).toBeGreaterThan(0.3);
  expect(refused).toBeLessThan(0.7);
});

test("parseJson accepts what JSON.parse accepts, with the same value", async () => {
  await fc.assert(
    fc.property(anyText, (text) => void expect(ours(() => parseJson(text))).toBe(platforms(text))),
    RUNS,
  );
});

test("a body kept as text is checked as strictly, keeps its spelling and fits on one line", async () => {
  const tokensOf = (json: string) => json.match(/"(?:[^"\\]|\\.)*"|[^\s"]/gs);
  await fc.assert(
    fc.property(anyText, (text) => {
      const kept = () => (parseJson(`{"body":${text}}`, { body: "text" }) as { body: string }).body;
      // A text such as `1,"a":2` is no value, and yet completes the document around it.
      fc.pre((platforms(text) === "refused") === (platforms(`{"body":${text}}`) === "refused"));
      expect(ours(() => JSON.parse(kept()))).toBe(platforms(text));
      if (platforms(text) === "refused") return;
      expect(tokensOf(kept())).toEqual(tokensOf(text));
      expect(kept()).not.toMatch(/[\r\n]/);
    }),
    RUNS,
  );
});
