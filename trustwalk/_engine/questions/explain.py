"""Explaining a score: the contacts, agents and paths that carry it, and who objects."""

from dataclasses import replace

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.questions.contents import GraphContents
from trustwalk._engine.questions.paths import likeliest_paths
from trustwalk._engine.questions.view import GraphView
from trustwalk._engine.ranking import rank
from trustwalk.results import Contact, Dependency, Explanation, Objection, TrustPath, Verdict

MOST_PATHS = 20

# A score without some agent is found by subtraction. When less than this share is left, too many
# digits have cancelled, and it is solved for directly.
_RECOMPUTE_BELOW = 1e-4
_LARGEST = float(np.finfo(np.float64).max)


def explain(
    contents: GraphContents, view: GraphView, source: int, target: int, k: int | None
) -> Explanation:
    """Explain the source's score of the target, with up to k entries in each list."""
    trust = view.trust_in(target)
    score = float(trust[source])
    objections = _objections(contents, view, source, target)
    explanation = Explanation(
        source=contents.agents.ids[source],
        target=contents.agents.ids[target],
        score=score,
        verdict=_verdict(bool(view.walk.is_open[[source, target]].all()), score, bool(objections)),
        objections=tuple(objections[:k]),
        objection_count=len(objections),
        distrust=min(sum((objection.weight for objection in objections), 0.0), _LARGEST),
    )
    if score == 0 or source == target:
        return explanation

    contacts = _contacts(contents, view, source, trust)
    shown = contacts[:k]
    return replace(
        explanation,
        contacts=tuple(shown),
        other_contacts=sum((contact.contribution for contact in contacts[len(shown) :]), 0.0),
        dependencies=_dependencies(contents, view, source, target, trust, k),
        paths=_paths(contents, view, source, target, min(k or MOST_PATHS, MOST_PATHS)),
    )


def _verdict(both_open: bool, score: float, objected: bool) -> Verdict:
    if not both_open:
        return "shut_out"
    if objected:
        return "disputed"
    return "trusted" if score > 0 else "unknown"


def _contacts(
    contents: GraphContents, view: GraphView, source: int, trust: Floats
) -> list[Contact]:
    """Split the score as PHT(i,j) = Σ_u Q_iu·PHT(u,j). Conditioning turns Q_iu to Q_iu·h_u/h_i."""
    row = slice(*view.transitions.indptr[source : source + 2])
    contacts = view.transitions.indices[row]
    steps = view.transitions.data[row] * view.survival[contacts] / view.survival[source]
    parts = steps * trust[contacts]
    order = rank(parts, None)
    columns = (values[order].tolist() for values in (steps, trust[contacts], parts))
    return list(map(Contact, contents.agents.names(contacts[order]), *columns))


def _dependencies(
    contents: GraphContents, view: GraphView, source: int, target: int, trust: Floats, k: int | None
) -> tuple[Dependency, ...]:
    """Find the agents g that carry most of the score: Pr(meets g before j) · PHT(g,j).

    With F the visits of the walk that ends at the target j, the first factor is F_ig / F_gg, and
    F_gg = G_gg − G_gj·G_jg/G_jj.
    """
    walk, survival = view.walk, view.survival
    blocked = trust * survival / survival[target]
    early = walk.without([target]).rows([source])[0]
    late = walk.rows([target])[0]
    carried: Floats = early * blocked / blocked[source]
    carried[source] = 0

    def share(agents: Indices, returns: Floats) -> Floats:
        early_returns: Floats = np.maximum(returns - blocked[agents] * late[agents], 1)
        return np.minimum(carried[agents] / early_returns, 1)

    ceilings = share(np.arange(walk.size), view.diagonal.floor())
    agents, shares = view.diagonal.leaders(ceilings, share, k)

    left = blocked[source] * (1 - shares)
    for place in np.flatnonzero(1 - shares < _RECOMPUTE_BELOW):
        column = walk.without([agents[place]]).columns([target])[0]
        left[place] = column[source] / column[target]
    if view.variant == "conditioned":
        # With g avoided too, h_x falls by Pr(x meets g)·h_g.
        spoiled = survival[agents] / view.diagonal.at(agents)
        from_source = early[agents] + blocked[source] * late[agents]
        left *= survival[target] - late[agents] * spoiled
        left /= survival[source] - from_source * spoiled
    return tuple(map(Dependency, contents.agents.names(agents), shares.tolist(), left.tolist()))


def _paths(
    contents: GraphContents, view: GraphView, source: int, target: int, k: int
) -> tuple[TrustPath, ...]:
    conditioning = float(view.survival[target] / view.survival[source])
    return tuple(
        TrustPath(tuple(contents.agents.ids[agent] for agent in path), chance * conditioning)
        for path, chance in likeliest_paths(view.walk.transitions, source, target, k)
    )


def _objections(
    contents: GraphContents, view: GraphView, source: int, target: int
) -> list[Objection]:
    """List the target's negative ratings, weighted by the source's trust in each rater."""
    against = contents.ratings.distrust[:, [target]].tocoo()
    if not against.nnz:
        return []
    raters, sizes = against.row, against.data
    trust = view.scores_of(raters, view.visits_from_one(source))
    trust[raters == source] = view.walk.is_open[source]
    weights = trust * sizes
    order = rank(weights, None)
    columns = (values[order].tolist() for values in (-sizes, trust, weights))
    return list(map(Objection, contents.agents.names(raters[order]), *columns))
