import { label } from "../../protocol/values.ts";
import { nothing, Q, type Route, route } from "../route.ts";

export const boostRoutes: Route[] = [
  route({
    name: "getBoost",
    summary: "Read the list of boosted groups in force",
    method: "GET",
    path: `${Q}/boost`,
    access: "read",
    handle: (x) => x.relay({ op: "readBoost" }),
  }),
  route({
    name: "addBoost",
    summary: "Boost a group",
    method: "PUT",
    path: `${Q}/boost/:group`,
    access: "manage",
    body: nothing,
    handle: (x) => x.relay({ op: "setBoost", group: x.param("group", label), boosted: true }),
  }),
  route({
    name: "removeBoost",
    summary: "Stop boosting a group",
    method: "DELETE",
    path: `${Q}/boost/:group`,
    access: "manage",
    handle: (x) => x.relay({ op: "setBoost", group: x.param("group", label), boosted: false }),
  }),
];
