import { inState, live, ms, type Queue } from "./queue.ts";

/** Which messages may leave, and in what order. */

export function sorted(queue: Queue, messages) {
  const arrivals = queue.settings.ties === "newest" ? messages.toReversed() : messages;
  return arrivals.toSorted((a, b) => b.urgency - a.urgency || a.turn - b.turn);
}

/** The ready messages that their groups let go now. A group with rules of its own offers one at a time. */
export function offered(queue: Queue) {
  const ready = sorted(queue, inState(queue, "ready"));
  return ready.filter((message) => {
    if (!isGated(queue, message)) return true;
    const { group } = message;
    const { ordered, concurrency = Infinity, rate } = queue.settings.groups;
    const next = (ordered ? live(queue) : ready).find((other) => other.group === group);
    const leased = inState(queue, "leased").filter((other) => other.group === group).length;
    return message === next && leased < (ordered ? 1 : concurrency) && isWithinRate(queue, rate, group);
  });
}

/** All ready messages as a browse lists them: those that are held back stand behind the rest. */
export function line(queue: Queue) {
  return [...new Set([...offered(queue), ...sorted(queue, inState(queue, "ready"))])];
}

function isGated({ settings: { groups } }: Queue, { group }) {
  return group !== undefined && Boolean(groups?.ordered || groups?.concurrency || groups?.rate);
}

export function isWithinRate(queue: Queue, rate, group?: string) {
  if (!rate) return true;
  const recent = queue.departures.filter((left) => left.group === group && left.at + ms(rate.per) > queue.now);
  return recent.length < rate.count;
}

export function selects(urgencyOf, { priority, atLeast, group }) {
  const [only, least] = [priority, atLeast].map((given) => (given === undefined ? undefined : urgencyOf(given)));
  return (message) =>
    (only === undefined || message.urgency === only) &&
    (least === undefined || message.urgency >= least) &&
    (group === undefined || message.group === group);
}

/** Groups make their offers between requests, so all the messages of one request are dealt turns by the same ones. */
export function noteOffers(queue: Queue) {
  queue.offers = offered(queue).map(({ id }) => id);
}

/** In a fair queue: one after the later of the group's last turn and the turn being served, within one priority. */
export function turnFor(queue: Queue, { urgency, group }) {
  if (!queue.settings.groups?.fair) return 0;
  const peers = sorted(queue, live(queue)).filter((peer) => peer.urgency === urgency);
  const front = peers.find(
    (peer) => peer.state === "ready" && (!isGated(queue, peer) || queue.offers.includes(peer.id)),
  );
  const serving = Math.max(queue.servedTurnByUrgency[urgency] ?? 0, (front?.turn ?? 1) - 1);
  return 1 + Math.max(serving, ...peers.filter((peer) => peer.group === group).map(({ turn }) => turn));
}

/** Each priority counts its own turns, so a message that comes from another waits no longer than a new one would. */
export function setUrgency(queue: Queue, message, urgency: number) {
  if (urgency === message.urgency) return;
  message.turn = Math.min(message.turn, turnFor(queue, { ...message, urgency }));
  message.urgency = urgency;
}
