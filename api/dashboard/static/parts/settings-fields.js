// A graph's settings as form controls.

import { h } from "../lib/dom.js";
import { checkbox, field, select } from "./forms.js";
import { VARIANT_NAMES } from "./measures.js";

const VARIANTS = ["base", "blocked", "conditioned"];

const COMBINE = [
  ["sum", "Add them up"],
  ["latest", "Keep the latest"],
];

const METHODS = [
  ["auto", "Exact if it fits"],
  ["exact", "Exact or refuse"],
  ["bounded", "Bounded estimates"],
];

/** `seedSets` are the names that the community can be chosen from. */
export function settingsFields(settings, seedSets) {
  const communities = [["", "Chosen automatically"], ...seedSets.map((name) => [name, name])];
  const numeric = (name, limits) =>
    h("input", { type: "number", name, value: settings[name], step: "any", ...limits });
  const variant = (value) =>
    checkbox(`${VARIANT_NAMES[value]} (${value})`, {
      name: "variants",
      value,
      checked: settings.variants.includes(value),
    });
  return h(
    "div.fields",
    field(
      "Neutral rating",
      numeric("neutral", { required: true }),
      "The rating that means no opinion. Those below it are bad. For one to five stars, use 3.",
    ),
    field(
      "Backflow",
      numeric("backflow", { min: 0, max: 1, required: true }),
      "The share of a good rating that also counts backwards. It helps where only buyers rate, but lets fakes gain trust by rating others.",
    ),
    field(
      "Community",
      select({ name: "community" }, communities, settings.community ?? ""),
      "The seed set whose view gives the levels and leads. Seed sets are made under Community.",
    ),
    field(
      "Evaporation",
      numeric("evaporation", { min: 0.01, max: 0.99, required: true }),
      "The chance that a walk stops at each step. Higher keeps trust closer to home.",
    ),
    field(
      "Repeated interactions",
      select({ name: "combine" }, COMBINE, settings.combine),
      "How a pair's interactions make one edge.",
    ),
    field(
      "Half-life in days",
      numeric("half_life_days", { min: 0, placeholder: "No decay" }),
      "The age at which an interaction counts half.",
    ),
    field(
      "Prior weight",
      numeric("prior_weight", { min: 0, required: true }),
      "Weight that each agent holds back, so that thin or old ratings count less.",
    ),
    field(
      "Scores stored per source",
      numeric("top_k", { min: 1, step: 1, placeholder: "Every one" }),
      "Other pairs are solved when they are asked for.",
    ),
    field(
      "Tolerance",
      numeric("tolerance", { min: 0, max: 1, required: true }),
      "How far a stored score may lag before its source is ranked again. Higher makes jobs quicker.",
    ),
    field(
      "Method",
      select({ name: "method" }, METHODS, settings.method),
      "Estimates serve a graph too large to solve within the memory budget.",
    ),
    h(
      "fieldset.field",
      h("legend", "Stored variants"),
      h("div.actions", VARIANTS.map(variant)),
      h("p.help", "The others are answered on demand."),
    ),
    field(
      "Stored sources",
      h(
        "textarea",
        { name: "sources", rows: 2, placeholder: "Every agent" },
        settings.sources?.join("\n"),
      ),
      "The agents whose rankings are stored, one id a line.",
    ),
  );
}

/** Return the settings that a form of these fields holds. */
export function readSettings(form) {
  const data = new FormData(form);
  const numeric = (name) => (data.get(name) === "" ? null : Number(data.get(name)));
  const sources = data.get("sources").split(/\r?\n/).filter(Boolean);
  return {
    neutral: numeric("neutral"),
    backflow: numeric("backflow"),
    community: data.get("community") || null,
    tolerance: numeric("tolerance"),
    evaporation: numeric("evaporation"),
    combine: data.get("combine"),
    half_life_days: numeric("half_life_days"),
    prior_weight: numeric("prior_weight"),
    top_k: numeric("top_k"),
    method: data.get("method"),
    variants: data.getAll("variants"),
    sources: sources.length ? sources : null,
  };
}
