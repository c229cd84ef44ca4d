// The variants and centralities, as the dashboard names and explains them.

import { number, score } from "../lib/format.js";

const steps = (value) => (value < 1000 ? value.toFixed(2) : number(Math.round(value)));
const share = (value) => (value && value < 0.0001 ? value.toExponential(2) : value.toFixed(6));

/** The variants in plain words. "Blocked" would read as if the agent were. */
export const VARIANT_NAMES = {
  blocked: "With flags",
  base: "Ignoring flags",
  conditioned: "Around flags",
};

/** For a measure that is `lowest` first, a smaller value is more central. */
export const MEASURES = {
  global_trust: {
    name: "Global trust",
    line: "How far everyone trusts this agent, on average. Bad ratings play no part.",
    format: score,
  },
  stationary: {
    name: "Share of visits",
    line: "How much of all the trust that flows along good ratings rests with this agent.",
    format: share,
  },
  closeness: {
    name: "Distance",
    line: "The steps that it takes to reach this agent, added up over everyone (closeness). Lower is more central.",
    format: steps,
    lowest: true,
  },
  mean_commute_time: {
    name: "Round trip",
    line: "The steps that it takes to get to this agent and back, on average (commute time). Lower is more central.",
    format: steps,
    lowest: true,
  },
  betweenness: {
    name: "Betweenness",
    line: "How much of the trust between other agents passes through this one.",
    format: steps,
  },
};
