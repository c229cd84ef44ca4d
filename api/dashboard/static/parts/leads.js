// Suspects and rings in words, and dismissing them.

import { h } from "../lib/dom.js";
import { count, counted, percent } from "../lib/format.js";
import { may } from "../lib/session.js";
import { openDialog } from "./dialog.js";
import { field, form, reasonBox } from "./forms.js";
import { toast } from "./notices.js";

/** Each shape's name, and what its members do. */
export const SHAPES = {
  star: ["Star", "One account and many others rate each other."],
  mesh: ["Mesh", "The accounts rate each other in all directions."],
  chain: ["Chain", "Each account rates the next."],
  swarm: ["Swarm", "Accounts that nobody vouches for all rate the same one."],
};

const RETURNS = {
  suspect: "It comes back when someone whose word counts makes a new complaint.",
  ring: "It comes back if it gains a member.",
};

export function ringTitle({ shape, members }) {
  return `${SHAPES[shape][0]} of ${counted(members.length, "account")}`;
}

/** "78 ratings of each other, and only 2 from outside". */
export function ringRatings({ inner_ratings, entries }) {
  const outside = entries.length ? `only ${count(entries.length)}` : "none";
  return `${counted(inner_ratings, "rating")} among them, and ${outside} from outside`;
}

export function ringTrust({ trust_share: share }) {
  if (!share) return "Holds none of the community's trust";
  if (share < 0.0001) return "Holds under 0.01% of the community's trust";
  const amount = share < 0.1 ? `${Number((share * 100).toPrecision(2))}%` : percent(share);
  return `Holds ${amount} of the community's trust`;
}

/** "69 of 73 ratings are bad". */
export function badRatings(negative, positive) {
  const all = counted(negative + positive, "rating");
  if (negative === 1 && !positive) return "Its only rating is bad";
  if (!negative) return positive ? `${all}, none bad` : "No ratings";
  return `${count(negative)} of ${all} ${negative === 1 ? "is" : "are"} bad`;
}

/** Fetch the lead of this `kind` that includes `agent`, marked if `dismissed`, or null. */
export async function findLead(graph, kind, agent, signal) {
  for (const dismissed of [false, true]) {
    const page = await graph.get(`/${kind}s`, { agent, dismissed }, signal);
    const [lead] = page[`${kind}s`];
    if (lead) return { ...lead, dismissed };
  }
  return null;
}

/** The button that dismisses a lead, or brings a dismissed one back. */
export function dismissButton(graph, kind, agent, dismissed) {
  if (!may("write")) return null;
  const attributes = { "data-key": `dismiss-${kind}` };
  if (!dismissed) {
    const onclick = () => openDismissDialog(graph, kind, agent);
    return h("button", { ...attributes, onclick }, "Dismiss…");
  }
  async function reopen() {
    await graph.write("DELETE", "/dismissals", { query: { kind, agent } });
    toast("It needs review again.");
  }
  return form(reopen, null, h("button", attributes, "Bring back"));
}

function openDismissDialog(graph, kind, agent) {
  const reason = reasonBox({ required: false });
  openDialog({
    title: `Dismiss this ${kind}`,
    content: () => [
      h("p", `It leaves Needs review, and no score changes. ${RETURNS[kind]}`),
      field("Reason (optional)", reason, "Kept in the audit log, with your key's name."),
    ],
    action: "Dismiss",
    async submit() {
      await graph.write("PUT", "/dismissals", { json: { kind, agent, reason: reason.value } });
      toast(`Dismissed. ${RETURNS[kind]}`);
    },
  });
}
