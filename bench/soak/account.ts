/** One time that a consumer was handed a message. Both instants are the server's. */
export interface Handout {
  id: string;
  body: string;
  leasedAtMs: number;
  leaseUntilMs: number;
  /** An ack stays `sent` if its receipt came back as lost: a first try may have counted, and its reply been cut off. */
  ack: "none" | "sent" | "confirmed";
}

/** All that the clients have seen. No two pushes have the same body. */
export interface Ledger {
  /** The id that each confirmed push was given, by its body. */
  pushes: Map<string, string>;
  handouts: Handout[];
}

/** The ids of the messages with each fault. */
export interface Faults {
  /** Confirmed, and gone although no consumer finished it. */
  lost: string[];
  /** Handed out, but not what any push was confirmed as: made up, changed or stored twice. */
  unexpected: string[];
  /** Handed out again while a lease on it held, or after its ack was confirmed. */
  repeatedEarly: string[];
}

export interface Account {
  faults: Faults;
  /** Repeats after a lapsed lease, which at-least-once delivery allows. */
  repeatedAfterLapse: number;
}

/** Explains every push and every handout, once the queue has been drained. */
export function accountFor({ pushes, handouts }: Ledger): Account {
  const faults: Faults = { lost: [], unexpected: [], repeatedEarly: [] };
  let repeatedAfterLapse = 0;
  const latest = new Map<string, Handout>();

  for (const handout of handouts.toSorted((a, b) => a.leasedAtMs - b.leasedAtMs)) {
    const { id, body, leasedAtMs } = handout;
    if (pushes.get(body) !== id) {
      faults.unexpected.push(id);
      continue;
    }
    const before = latest.get(body);
    latest.set(body, handout);
    if (!before) continue;
    if (before.ack === "confirmed" || leasedAtMs < before.leaseUntilMs) faults.repeatedEarly.push(id);
    else repeatedAfterLapse++;
  }
  for (const [body, id] of pushes) if ((latest.get(body)?.ack ?? "none") === "none") faults.lost.push(id);
  return { faults, repeatedAfterLapse };
}
