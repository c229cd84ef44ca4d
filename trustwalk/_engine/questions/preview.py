"""Whose global trust a new flag would lower."""

import numpy as np

from trustwalk._arrays import Floats, Indices
from trustwalk._engine.questions.arguments import check_choice
from trustwalk._engine.questions.contents import GraphContents
from trustwalk.results import Fall, FallOrder, FlagPreview


def preview_flag(
    contents: GraphContents, suspect: int, k: int | None, order: FallOrder
) -> FlagPreview:
    """Compare global trust, v_j / G_jj with v the column means of G, before and after a flag.

    Agent j loses the walks that meet the suspect g first and j later. There are
    v_g − v_j·G_jg/G_jj visits to g before j, of which the first is one in G_gg − G_gj·G_jg/G_jj,
    and from g the walk goes on to j with chance G_gj/G_jj. Three solves serve every j.
    """
    check_choice(order, FallOrder, "order")
    view = contents.view("blocked")
    walk, name = view.walk, contents.agents.ids[suspect]
    if not walk.is_open[suspect]:
        return FlagPreview(name, global_trust=0.0, affected=0, falls=())

    visits = view.visits_from(np.full(walk.size, 1 / walk.size))
    onward, inward = walk.rows([suspect])[0], walk.columns([suspect])[0]
    own_returns = onward[suspect]
    onward[suspect] = 0
    affected = np.flatnonzero(onward)

    def share(agents: Indices, returns: Floats) -> Floats:
        back = inward[agents] / returns
        meets_suspect_first = (visits[suspect] - visits[agents] * back) / (
            own_returns - onward[agents] * back
        )
        lost: Floats = meets_suspect_first * onward[agents]
        return lost / visits[agents]

    def amount(agents: Indices, returns: Floats) -> Floats:
        return share(agents, returns) * visits[agents] / returns

    # The share lost grows with G_jj, and the trust that it is a share of shrinks.
    ceilings = np.zeros(walk.size)
    ceilings[affected] = share(affected, view.diagonal.ceiling()[affected])
    if order == "amount":
        ceilings *= visits / view.diagonal.floor()
    worst, _ = view.diagonal.leaders(ceilings, share if order == "share" else amount, k)

    returns = view.diagonal.at(worst)
    befores, shares = (visits[worst] / returns).tolist(), share(worst, returns).tolist()
    falls = tuple(
        Fall(agent, before, after=before * (1 - lost), amount=before * lost, share=lost)
        for agent, before, lost in zip(contents.agents.names(worst), befores, shares, strict=True)
    )
    return FlagPreview(name, float(visits[suspect] / own_returns), len(affected), falls)
