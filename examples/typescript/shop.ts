// A shop that uses Trustwalk from TypeScript, with types made from the server's own description.
//
// With TRUSTWALK_URL and TRUSTWALK_ADMIN_KEY set: npm install && npm start

import createClient from "openapi-fetch";
import type { components, paths } from "./trustwalk.js";

type Problem = components["schemas"]["Problem"];

const api = createClient<paths>({
  baseUrl: process.env.TRUSTWALK_URL,
  headers: { Authorization: `Bearer ${process.env.TRUSTWALK_ADMIN_KEY}` },
});
const path = { graph: "typescript-shop" };

/** Return a call's answer, or throw the cause that the server names. */
async function answer<T>(call: Promise<{ data?: T; error?: Problem }>): Promise<T> {
  const { data, error } = await call;
  if (data === undefined) throw new Error(error?.detail);
  return data;
}

await answer(api.PUT("/v1/graphs/{graph}", { params: { path }, body: {} }));
await answer(api.PATCH("/v1/graphs/{graph}", { params: { path }, body: { evaporation: 0.2 } }));

// With ids, sending the same orders again adds nothing.
const interactions = [
  { id: "order-1", source: "ann", target: "seller-bob" },
  { id: "order-2", source: "seller-bob", target: "seller-cy", weight: 3 },
  { id: "order-3", source: "seller-bob", target: "seller-di" },
];
const { revision } = await answer(
  api.POST("/v1/graphs/{graph}/interactions", { params: { path }, body: { interactions } }),
);

const query = { source: "ann", prefix: "seller-", unrated: true, min_revision: revision, wait: 120 };
const ranking = await answer(api.GET("/v1/graphs/{graph}/trust/top", { params: { path, query } }));
for (const { rank, target, score } of ranking.scores) {
  console.log(`${rank}. ${target} ${score.toFixed(2)}`);
}

const body = { source: "ann", targets: ["seller-bob", "seller-new"] };
const { assessments } = await answer(
  api.POST("/v1/graphs/{graph}/assessments", { params: { path }, body }),
);
for (const { target, level } of assessments) {
  console.log(`${target} is ${level}`);
}
