"""A graph in the service beside a plain record of what was sent, which says what must be stored."""

import datetime
import random
from collections import defaultdict

import numpy as np

from tests.support.oracles import dense_scores, transitions_of

_STORED = """
    SELECT variant, source, target, score, t.revision, error_bound, method, valid_at
    FROM trustwalk.trust_scores t JOIN trustwalk.graph_status USING (graph)
    WHERE graph = %s ORDER BY variant, source, rank
"""


def neighbourly_rows(size, rng):
    """Agents on a ring who rate those near them, so that a change is felt only nearby."""
    return [
        (f"a{source:03}", f"a{(source + rng.choice((-3, -2, -1, 1, 2, 3))) % size:03}", weight)
        for source in range(size)
        for weight in rng.choices((2, 3, 5), k=5)
    ]


class Mirror:
    def __init__(self, graph, sql, size=120, seed=0):
        self.graph, self.sql, self.rng = graph, sql, random.Random(seed)
        self.settings = graph.get()["settings"]
        self.agents, self.flagged, self.interactions = set(), set(), []
        self.record(neighbourly_rows(size, self.rng))

    def record(self, rows):
        now = datetime.datetime.now(datetime.UTC)
        self.graph.record([(*row, now.isoformat()) for row in rows])
        self.interactions += [(*row, now) for row in rows]
        self.agents |= {agent for row in rows for agent in row[:2]}

    def toggle_flag(self, agent):
        if agent in self.flagged:
            self.graph.delete("/flags", agent=agent)
        else:
            self.graph.flag(agent)
        self.flagged ^= {agent}

    def remove_edge(self, source, target):
        self.graph.delete("/edges", source=source, target=target)
        self.interactions = [row for row in self.interactions if row[:2] != (source, target)]

    def erase(self, agent):
        self.graph.delete("/agents", agent=agent)
        self.agents, self.flagged = self.agents - {agent}, self.flagged - {agent}
        self.interactions = [row for row in self.interactions if agent not in row[:2]]

    def change_at_random(self):
        rng = self.rng
        one, other = rng.sample(sorted(self.agents), 2)
        # Its id sorts among the others, so that their indices move.
        newcomer = f"{other}+{len(self.agents)}"
        match rng.choice(["nudge"] * 4 + ["rate", "distrust", "join", "remove", "flag", "lift"]):
            case "nudge":
                self.record([(*rng.choice(self.interactions)[:2], rng.uniform(0.05, 0.5))])
            case "rate":
                self.record([(one, other, 1)])
            case "distrust":
                self.record([(*rng.choice(self.interactions)[:2], -4)])
            case "join":
                self.record([(newcomer, one, 1), (other, newcomer, 0.3)][: rng.randint(1, 2)])
            case "remove":
                self.remove_edge(*rng.choice(self.interactions)[:2])
            case "flag":
                self.toggle_flag(one)
            case "lift":
                self.toggle_flag(min(self.flagged, default=one))

    def true_scores(self, variant, at):
        """Return every score from a dense inverse, with agents in the order of their ids."""
        index = {agent: place for place, agent in enumerate(sorted(self.agents))}
        weights, half_life = np.zeros((len(index), len(index))), self.settings["half_life_days"]
        for source, target, weight, when in self.interactions:
            days = max((at - when).total_seconds(), 0) / 86_400
            weights[index[source], index[target]] += weight * 0.5 ** (days / (half_life or np.inf))
        trust = weights.clip(min=0)
        trust += self.settings["backflow"] * trust.T * (weights >= 0)
        transitions = transitions_of(
            trust, self.settings["evaporation"], self.settings["prior_weight"]
        )
        return dense_scores(transitions, variant, [index[agent] for agent in self.flagged])

    def check(self):
        """Hold every stored list to the stated bound. Return that, and the greatest error."""
        rows = self.sql(_STORED, self.graph.name)
        ((revision, bound, method, valid_at),) = {row[4:] for row in rows}
        assert revision == self.graph.get()["revision"]
        assert method == ("bounded" if bound else "exact")
        index = {agent: place for place, agent in enumerate(sorted(self.agents))}
        lists = defaultdict(dict)
        for variant, source, target, score, *_ in rows:
            lists[variant, source][index[target]] = score

        worst = 0
        for variant in self.settings["variants"]:
            truth = self.true_scores(variant, valid_at)
            np.fill_diagonal(truth, 0)
            for source in self.settings["sources"] or index:
                stored, true = lists[variant, source], truth[index[source]]
                errors = np.abs(true[list(stored)] - list(stored.values()))
                # Flagged targets are hidden from a list that was full.
                is_full = len(stored) + len(self.flagged) >= (self.settings["top_k"] or np.inf)
                floor = min(stored.values(), default=0) if is_full else 0
                worst = max(worst, *errors, np.delete(true, list(stored)).max() - floor)
        assert worst <= bound + 1e-9
        return bound, worst

    def last_job(self):
        return self.graph.get("/jobs", limit=1)["jobs"][0]
