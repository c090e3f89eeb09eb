import { beforeAll, expect, test } from "vitest";
import { backlog, faultsOfAccess, press, see, site } from "./visitor.ts";

const { visit, api, newQueue } = site();

/** As long as a name can be, with nowhere to break. */
const NAME = "w".repeat(128);
let messageId: string;

beforeAll(async () => {
  const queue = await newQueue(NAME);
  await queue.import(backlog(24));
  await queue.nack((await queue.lease()).messages, { error: "e".repeat(500), dead: true });
  ({ id: messageId } = await queue.push(JSON.stringify({ text: "t".repeat(500) }), { attributes: { trace: "1" } }));
  await queue.putSchedule("daily", { cron: "0 9 * * *", message: { body: "1" } });
  await (await newQueue("full", { capacity: 1 })).push("1");
  await api().tenant(NAME).put();
  await api()
    .tenant("default")
    .createToken({ scopes: ["read", "push"], queues: [NAME], label: NAME });
});

test.each([
  ["light, on a desktop", { colorScheme: "light" }],
  ["dark, on a small phone", { colorScheme: "dark", viewport: { width: 320, height: 640 }, hasTouch: true }],
] as const)("every view is clean under axe and fits its window: %s", async (_, device) => {
  const queue = `/queues/${NAME}`;
  const views: [link: string, awaited: string, button?: string][] = [
    ["/", "Last error"],
    [`/?tenant=${NAME}`, "Push your first message"],
    [queue, "Ready by priority"],
    [`${queue}?tab=dead`, "Died", "Purge dead"],
    [`${queue}?tab=leased`, "No leased messages", "Push a message"],
    [`${queue}?message=${messageId}`, "Attributes"],
    [`${queue}?tab=settings`, "Save settings"],
    [`${queue}?tab=schedules`, "daily", "Edit"],
    ["/tenants", "See queues", "New tenant"],
    ["/tenants/default", "Revoke", "New token"],
  ];
  const page = await visit("/", device);
  for (const [link, awaited, button] of views) {
    await page.goto(`/#${link}`);
    await page.getByText(awaited).first().waitFor({ state: "attached" });
    expect.soft(await faultsOfAccess(page), link).toEqual([]);
    if (!button) continue;
    await press(page, button);
    await see(page, "Cancel");
    expect.soft(await faultsOfAccess(page), button).toEqual([]);
  }
});
