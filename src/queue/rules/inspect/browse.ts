import type { Reply } from "../../../protocol/commands.ts";
import type { JsonText } from "../../../protocol/json.ts";
import { limits } from "../../../protocol/limits.ts";
import type { Browse } from "../../../protocol/messages.ts";
import { invalid } from "../../../protocol/refusal.ts";
import { type Message, type Shelf, shelvesOf } from "../../store/message.ts";
import { byArrival, placeIn, type Range } from "../../store/orders.ts";
import { select } from "../consume/take.ts";
import { scaleOf } from "../message/priorities.ts";
import { render } from "../message/render.ts";
import { ReplyRoom } from "../tick/reply-room.ts";
import type { Tick } from "../tick/tick.ts";

/** Where a page stopped: how many matches are still to be skipped, the shelf, and the last place read on it. */
type Cursor = [offset: number, shelf: number, ...after: number[]];

const PAGE_SCAN_BYTES = 4 * limits.replyBytes;

/** One page of a state: ready messages in the order in which they would leave, the others as they arrived. */
export function browse(tick: Tick, request: Browse): Reply {
  const { messages: store } = tick.store;
  const shelves = request.reverse ? shelvesOf[request.state].toReversed() : shelvesOf[request.state];
  let [offset, firstShelf, ...after] = request.cursor ? readCursor(request.cursor) : [request.offset, shelves[0]];
  if (!shelves.includes(firstShelf as Shelf)) throw badCursor();

  const matches = filterFor(tick, request);
  const room = new ReplyRoom();
  const found: JsonText[] = [];
  const scanned = { messages: 0, bytes: 0 };
  let resume: Cursor | undefined;
  const page = (cursor?: Cursor): Reply => ({
    status: 200,
    json: `{"messages":[${found.join()}],"cursor":${cursor ? `"${writeCursor(cursor)}"` : null}}`,
  });

  for (const shelf of shelves.slice(shelves.indexOf(firstShelf as Shelf))) {
    const range = rangeFor(tick, shelf, request, after);
    after = [];
    let skip = 0;
    if (!matches && offset > 0) {
      skip = store.count(range, offset);
      offset -= skip;
      if (offset > 0) continue;
    }
    for (const message of store.scanFrom(range, skip, request.limit + 1)) {
      if (message.rank > range.worstRank) break;
      if (scanned.messages++ >= limits.pageScan || scanned.bytes > PAGE_SCAN_BYTES) return page(resume);
      scanned.bytes += message.content.bytes;
      if (matches?.(message) ?? true) {
        if (offset > 0) offset--;
        else if (found.length === request.limit || !room.admits(message)) return page(resume);
        else found.push(render(tick, message));
      }
      resume = [offset, shelf, ...placeIn(range, message)];
    }
  }
  return page();
}

function rangeFor(tick: Tick, shelf: Shelf, request: Browse, after: number[]): Range & { worstRank: number } {
  const range =
    request.state === "ready"
      ? select(tick, shelf, request, request.reverse)
      : { order: byArrival, prefix: [shelf], reverse: request.reverse, worstRank: Number.POSITIVE_INFINITY };
  if (after.length === 0) return range;
  if (range.prefix.length + after.length !== range.order.columns.length) throw badCursor();
  return { ...range, after };
}

/** The filters that no index serves, or nothing if every message of the range matches. */
function filterFor(tick: Tick, request: Browse): ((message: Message) => boolean) | undefined {
  const { priority, atLeast, group, keyPrefix, contains } = request;
  const { rankOf } = scaleOf(tick.settings);
  const tests: ((message: Message) => boolean)[] = [];
  // With parked messages about, an offset cannot be counted off shelf by shelf past the end of `atLeast`.
  if (atLeast !== undefined && (request.state !== "ready" || request.offset > 0)) {
    const worstRank = rankOf(atLeast, "atLeast");
    tests.push(({ rank }) => rank <= worstRank);
  }
  if (priority !== undefined && request.state !== "ready") {
    const wanted = rankOf(priority);
    tests.push(({ rank }) => rank === wanted);
  }
  if (group !== undefined && request.state !== "ready") tests.push(({ content }) => content.group === group);
  if (keyPrefix !== undefined) tests.push(({ content }) => content.key?.startsWith(keyPrefix) ?? false);
  if (contains !== undefined) tests.push((message) => hasText(tick, message, contains));
  return tests.length > 0 ? (message) => tests.every((test) => test(message)) : undefined;
}

/** Looks in the body as it was written and as it reads, so that "é" is also found where the sender escaped it. */
function hasText({ store }: Tick, message: Message, text: string): boolean {
  const body = store.bodies.of(message);
  if (message.content.contentType !== null) return new TextDecoder().decode(Uint8Array.fromBase64(body)).includes(text);
  return body.includes(text) || body.replace(/\\(?:u.{4}|.)/g, (escaped) => JSON.parse(`"${escaped}"`)).includes(text);
}

function writeCursor(cursor: Cursor): string {
  return new TextEncoder().encode(cursor.join()).toBase64({ alphabet: "base64url", omitPadding: true });
}

function readCursor(text: string): Cursor {
  if (!/^([\w-]{4})*([\w-]{2,3})?$/.test(text)) throw badCursor();
  const numbers = new TextDecoder().decode(Uint8Array.fromBase64(text, { alphabet: "base64url" })).split(",");
  const cursor = numbers.map(Number);
  if (cursor.length < 3 || !cursor.every(Number.isFinite) || !Number.isSafeInteger(cursor[0])) throw badCursor();
  return cursor as Cursor;
}

function badCursor(): Error {
  return invalid(
    "cursor",
    "`cursor` is not one that this list gave out: send it back as it came, with the same filters.",
  );
}
