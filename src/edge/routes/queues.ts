import type { Command } from "../../protocol/commands.ts";
import { queueList, settings } from "../../protocol/settings.ts";
import { listQueues } from "../queue-list.ts";
import { respondWith } from "../respond.ts";
import { nothing, Q, type Route, route } from "../route.ts";

/** A route that takes no input and sends one command. */
function action(name: string, summary: string, step: string, command: Command): Route {
  const path = `${Q}/${step}`;
  return route({
    name,
    summary,
    method: "POST",
    path,
    access: "manage",
    body: nothing,
    handle: (x) => x.relay(command),
  });
}

export const queueRoutes: Route[] = [
  route({
    name: "listQueues",
    summary: "List queues by name",
    method: "GET",
    path: "/v1/queues",
    access: "read",
    query: queueList,
    handle: async (x, { query }) => respondWith(await listQueues(x.env, x.session, query)),
  }),
  route({
    name: "createQueue",
    summary: "Make a queue with a generated name",
    method: "POST",
    path: "/v1/queues",
    access: "manage",
    reads: settings,
    handle: async (x) =>
      x.relay({ op: "configure", settings: await x.json(), merge: false }, { queue: crypto.randomUUID(), create: {} }),
  }),
  route({
    name: "putQueue",
    summary: "Make a queue, or replace its settings",
    method: "PUT",
    path: Q,
    access: "manage",
    reads: settings,
    handle: async (x) => x.relay({ op: "configure", settings: await x.json(), merge: false }, { create: {} }),
  }),
  route({
    name: "patchQueue",
    summary: "Change some settings with a JSON Merge Patch",
    method: "PATCH",
    path: Q,
    access: "manage",
    reads: settings,
    handle: async (x) => x.relay({ op: "configure", settings: await x.json(), merge: true }),
  }),
  route({
    name: "getQueue",
    summary: "Read a queue's settings and counts",
    method: "GET",
    path: Q,
    access: "read",
    handle: (x) => x.relay({ op: "describe" }),
  }),
  route({
    name: "deleteQueue",
    summary: "Delete a queue with all its messages",
    method: "DELETE",
    path: Q,
    access: "manage",
    handle: (x) => x.relay({ op: "destroy" }),
  }),
  action("pauseQueue", "Stop delivering messages", "pause", { op: "setPaused", paused: true }),
  action("resumeQueue", "Deliver messages again", "resume", { op: "setPaused", paused: false }),
  action("closeQueue", "Refuse pushes, so that consumers can drain the queue", "close", {
    op: "setClosed",
    closed: true,
  }),
  action("openQueue", "Accept pushes again", "open", { op: "setClosed", closed: false }),
  action("resealQueue", "Write everything held again, under the present encryption key", "reseal", { op: "reseal" }),
];
