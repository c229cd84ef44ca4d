"""A marketplace records orders, sorts sellers by one buyer's trust, and flags a fraudster.

With `trustwalk up --data-dir data` running in another terminal:

    set -a; . data/env; set +a
    python examples/marketplace.py

It leaves a graph called marketplace-example, to look at in the dashboard.
"""

import os
from contextlib import closing

import psycopg2

from trustwalk.client import Client

GRAPH = "marketplace-example"
BUYER = "buyer-1"
FRAUDSTER = "seller-4"

# Sellers buy from each other too, which is how trust reaches those whom a buyer has never met.
ORDERS = [
    # order, buyer, seller, stars
    ("order-1", "buyer-1", "seller-1", 5),
    ("order-2", "buyer-1", "seller-4", 4),
    ("order-3", "seller-1", "seller-2", 5),
    ("order-4", "seller-1", "seller-3", 3),
    ("order-5", "seller-2", "seller-3", 4),
    ("order-6", "buyer-2", "seller-6", 5),
    # The fraudster runs a second shop, and the two praise each other.
    ("order-7", "seller-4", "seller-5", 5),
    ("order-8", "seller-5", "seller-4", 5),
    ("order-9", "seller-1", "seller-4", 1),
]

# The app's own table. Trustwalk's schema is in the same database, so the two can be joined.
CREATE_SELLERS = """
    CREATE TEMPORARY TABLE sellers (id text PRIMARY KEY, sells text);
    INSERT INTO sellers VALUES
        ('seller-1', 'books'), ('seller-2', 'maps'), ('seller-3', 'prints'),
        ('seller-4', 'watches'), ('seller-5', 'more watches'), ('seller-6', 'lamps')
"""
SELLERS_BY_TRUST = """
    SELECT s.id, s.sells, coalesce(t.score, 0) AS trust
    FROM sellers s
    LEFT JOIN trustwalk.trust_scores t
      ON t.graph = %(graph)s AND t.variant = 'blocked' AND t.source = %(buyer)s AND t.target = s.id
    ORDER BY trust DESC, s.id
"""


def show_sellers(cursor: psycopg2.extensions.cursor, heading: str) -> None:
    """Print every seller, those whom the buyer should trust most first."""
    print(heading)
    cursor.execute(SELLERS_BY_TRUST, {"graph": GRAPH, "buyer": BUYER})
    for seller, sells, trust in cursor:
        print(f"  {seller}  {sells:<12}  {trust:.3f}")


def main() -> None:
    """Run the story. The orders have ids, so a second run does not count them again."""
    with (
        Client() as client,
        closing(psycopg2.connect(os.environ["TRUSTWALK_DATABASE_URL"])) as database,
    ):
        database.autocommit = True
        cursor = database.cursor()
        cursor.execute(CREATE_SELLERS)

        market = client.graph(GRAPH)
        market.create()
        # One star is distrust, two are neutral, and more are trust.
        market.record(
            {"id": order, "source": buyer, "target": seller, "weight": stars - 2}
            for order, buyer, seller, stars in ORDERS
        )
        market.unflag(FRAUDSTER)  # in case of an earlier run
        market.wait()
        show_sellers(cursor, f"Sellers as {BUYER} sees them:")

        why = market.explain(BUYER, FRAUDSTER).explanation
        raters = ", ".join(objection.rater for objection in why.objections)
        print(f"\n{FRAUDSTER} is {why.verdict}: {raters} rated it badly.")
        for fall in market.preview_flag(FRAUDSTER).preview.falls:
            print(f"A flag would cost {fall.agent} {fall.share:.0%} of its global trust.")

        flagged = market.flag(FRAUDSTER, "took payment and sent nothing")
        market.wait(flagged.revision)
        show_sellers(cursor, f"\nWith {FRAUDSTER} flagged:")


if __name__ == "__main__":
    main()
