"""The questions that :class:`trustwalk.TrustGraph` answers, one module for each.

Throughout, G is (I − Q)⁻¹ for the walk that ends at any agent shut out, which is N when there is
none, and h = G·e is each agent's chance of evaporating before it meets one.
"""
