import { expect, test } from "vitest";
import { accountFor } from "../../bench/soak/account.ts";

const NO_FAULTS = { lost: [], unexpected: [], repeatedEarly: [] };

/** The message "a", leased for 100 ms. */
const handout = (leasedAtMs: number, ack: string, changes = {}) => ({
  ...{ id: "1", body: "a", leasedAtMs, leaseUntilMs: leasedAtMs + 100, ack },
  ...changes,
});

test.each([
  ["one delivery", [handout(0, "confirmed")], 0],
  ["an ack whose reply was cut off", [handout(0, "sent")], 0],
  ["repeats from the end of a lease on", [handout(200, "confirmed"), handout(0, "none"), handout(100, "sent")], 2],
])("the soak's account accepts %s", (_, handouts, repeatedAfterLapse) => {
  expect(accountFor({ pushes: new Map([["a", "1"]]), handouts })).toEqual({ faults: NO_FAULTS, repeatedAfterLapse });
});

test.each([
  ["a message that never came", [], { lost: ["1"] }],
  ["a dropped message that never came back", [handout(0, "sent"), handout(100, "none")], { lost: ["1"] }],
  ["a stranger", [handout(0, "confirmed"), handout(0, "confirmed", { id: "2", body: "b" })], { unexpected: ["2"] }],
  ["a push stored twice", [handout(0, "confirmed"), handout(0, "confirmed", { id: "2" })], { unexpected: ["2"] }],
  ["a changed body", [handout(0, "confirmed", { body: "A" })], { lost: ["1"], unexpected: ["1"] }],
  ["a repeat within the lease", [handout(0, "none"), handout(99, "confirmed")], { repeatedEarly: ["1"] }],
  ["a repeat after the ack", [handout(0, "confirmed"), handout(500, "confirmed")], { repeatedEarly: ["1"] }],
])("the soak's account catches %s", (_, handouts, faults) => {
  expect(accountFor({ pushes: new Map([["a", "1"]]), handouts }).faults).toEqual({ ...NO_FAULTS, ...faults });
});
