import type { Check, Node } from "./evaluation.ts";
import type { Keywords, Parts } from "./keywords.ts";

/** The keywords that combine subschemas on one value. */
export function* combinationChecks(given: Keywords, parts: Parts): Generator<Check> {
  const nodesOf = (keyword: "allOf" | "anyOf" | "oneOf"): Node[] =>
    given[keyword]?.map((schema, index) => parts.inPlace(schema, keyword, index)) ?? [];

  for (const node of nodesOf("allOf")) yield (value, run, covered) => run.apply(node, value, covered);
  if (given.anyOf) yield alternatives("anyOf", nodesOf("anyOf"));
  if (given.oneOf) yield alternatives("oneOf", nodesOf("oneOf"));

  if (given.not !== undefined) {
    const node = parts.inPlace(given.not, "not");
    yield (value, run) => {
      if (!run.attempt(node, value)) run.fail("must not fit the schema in `not`");
    };
  }

  if (given.if !== undefined) {
    const condition = parts.inPlace(given.if, "if");
    const whenMet = parts.inPlace(given.then ?? true, "then");
    const otherwise = parts.inPlace(given.else ?? true, "else");
    yield (value, run, covered) =>
      run.apply(run.attempt(condition, value, covered) ? otherwise : whenMet, value, covered);
  }
}

function alternatives(keyword: "anyOf" | "oneOf", nodes: Node[]): Check {
  const noneFits = `must fit one of the schemas in \`${keyword}\``;
  return (value, run, covered) => {
    const findings = [];
    for (const node of nodes) {
      const finding = run.attempt(node, value, covered);
      if (finding) findings.push(finding);
      else if (keyword === "anyOf" && !covered) return;
    }
    const fitting = nodes.length - findings.length;
    if (fitting === 0) run.failAlternatives(findings, noneFits);
    if (fitting > 1 && keyword === "oneOf") run.fail(`must fit only one of the schemas in \`oneOf\`, not ${fitting}`);
  };
}
