"""Previewing flags: whose global trust they would lower, and by how much."""

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.questions.arguments import check_choice
from trustwalk._engine.questions.contents import GraphContents
from trustwalk._engine.questions.diagonal import Diagonal
from trustwalk.results import BatchPreview, Fall, FallOrder, FlagPreview


def preview_flag(
    contents: GraphContents, candidate: int, k: int | None, order: FallOrder
) -> FlagPreview:
    """Return the k largest falls in global trust if ``candidate`` were flagged.

    Global trust is v_j / G_jj, where G holds the walk's expected visits and v its column means.
    Agent j loses the walks that meet the candidate g first and j later. There are
    v_g − v_j·G_jg/G_jj visits to g before j, of which the first is one in G_gg − G_gj·G_jg/G_jj,
    and from g the walk goes on to j with chance G_gj/G_jj. Three solves serve every j.
    """
    check_choice(order, FallOrder, "order")
    view = contents.view("blocked")
    walk, name = view.walk, contents.agents.ids[candidate]
    if not walk.is_open[candidate]:
        return FlagPreview(name, global_trust=0.0, affected=0, falls=())

    visits = view.visits_from(np.full(walk.size, 1 / walk.size))
    onward, inward = walk.rows([candidate])[0], walk.columns([candidate])[0]
    own_returns = onward[candidate]
    onward[candidate] = 0
    affected = np.flatnonzero(onward)

    def share(agents: Indices, returns: Floats) -> Floats:
        back = inward[agents] / returns
        meets_candidate_first = (visits[candidate] - visits[agents] * back) / (
            own_returns - onward[agents] * back
        )
        lost: Floats = meets_candidate_first * onward[agents]
        return lost / visits[agents]

    def amount(agents: Indices, returns: Floats) -> Floats:
        return share(agents, returns) * visits[agents] / returns

    # Bounds spare computing G_jj for agents who cannot be among the k. The share lost grows with
    # G_jj, so it takes the ceiling; global trust shrinks with G_jj, so it takes the floor.
    ceilings = np.zeros(walk.size)
    ceilings[affected] = share(affected, view.diagonal.ceiling()[affected])
    if order == "amount":
        ceilings *= visits / view.diagonal.floor()
    worst, _ = view.diagonal.leaders(ceilings, share if order == "share" else amount, k)

    returns = view.diagonal.at(worst)
    falls = _falls(contents, worst, visits[worst] / returns, share(worst, returns))
    return FlagPreview(name, float(visits[candidate] / own_returns), len(affected), falls)


def preview_flags(
    contents: GraphContents, candidates: Indices, k: int | None, order: FallOrder
) -> BatchPreview:
    """Return the k largest falls in others' global trust if all ``candidates`` were flagged.

    Shutting them out takes from v_j the visits made after meeting one, and lowers G_jj. The
    second only softens a fall, so the share of visits lost is a bound on the share of trust lost.
    """
    check_choice(order, FallOrder, "order")
    before = contents.view("blocked")
    walk, names = before.walk, tuple(contents.agents.names(np.unique(candidates)))
    closing = np.zeros(walk.size, np.bool_)
    closing[candidates] = walk.is_open[candidates]
    if not closing.any():
        return BatchPreview(names, affected=0, falls=())

    after = Diagonal(walk.without(candidates), contents.budget, wider=before.diagonal)
    visits = before.visits_from(np.full(walk.size, 1 / walk.size))
    lost = after.walk.solve_left((visits * closing) @ walk.transitions * after.walk.is_open)
    visits_lost = np.divide(lost, visits, out=np.zeros(walk.size), where=lost > 0)

    def share(agents: Indices, returns: Floats) -> Floats:
        softened = np.maximum(returns / after.at(agents), 1)
        shares: Floats = visits_lost[agents] * softened - (softened - 1)
        return shares.clip(0, 1)

    def amount(agents: Indices, returns: Floats) -> Floats:
        return share(agents, returns) * visits[agents] / returns

    ceilings = visits_lost if order == "share" else lost / before.diagonal.floor()
    worst, _ = before.diagonal.leaders(ceilings, share if order == "share" else amount, k)
    returns = before.diagonal.at(worst)
    falls = _falls(contents, worst, visits[worst] / returns, share(worst, returns))
    return BatchPreview(names, int(np.count_nonzero(lost)), falls)


def _falls(
    contents: GraphContents, agents: Indices, befores: Floats, shares: Floats
) -> tuple[Fall, ...]:
    rows = zip(contents.agents.names(agents), befores.tolist(), shares.tolist(), strict=True)
    return tuple(
        Fall(agent, before, after=before * (1 - lost), amount=before * lost, share=lost)
        for agent, before, lost in rows
    )
