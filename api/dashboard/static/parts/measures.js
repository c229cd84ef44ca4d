// The centralities, as the dashboard names and explains them.

import { number, score } from "../lib/format.js";

const steps = (value) => (value < 1000 ? value.toFixed(2) : number(Math.round(value)));
const share = (value) => (value && value < 0.0001 ? value.toExponential(2) : value.toFixed(6));

/** For a measure that is `lowest` first, a smaller value is more central. */
export const MEASURES = {
  global_trust: {
    name: "Global trust",
    line: "The chance that a walk from a random agent meets this one. Higher is more trusted.",
    format: score,
  },
  stationary: {
    name: "Stationary",
    line: "The share of an endless, restarting walk that is spent at this agent. Higher is more central.",
    format: share,
  },
  closeness: {
    name: "Closeness",
    line: "The expected steps to reach this agent, summed over every start. Lower is more central.",
    format: steps,
    lowest: true,
  },
  mean_commute_time: {
    name: "Commute time",
    line: "The expected steps to this agent and back, averaged over every start. Lower is more central.",
    format: steps,
    lowest: true,
  },
  betweenness: {
    name: "Betweenness",
    line: "The chance that a walk from one agent to another passes this one, summed over all pairs. Higher is more central.",
    format: steps,
  },
};
