"""A marketplace records orders, gives its sellers badges for one buyer, and flags a fraudster.

With `trustwalk up --data-dir data` running in another terminal:

    set -a; . data/env; set +a
    python examples/marketplace.py

It leaves a graph called marketplace-example, to look at in the dashboard.
"""

import os
from contextlib import closing

import psycopg2

from trustwalk.client import Client, GraphClient

GRAPH = "marketplace-example"
BUYER = "buyer-1"
FRAUDSTER = "seller-4"

# Sellers buy from each other too, which is how trust reaches those whom a buyer has never met.
ORDERS = [
    # order, buyer, seller, stars
    ("order-1", "buyer-1", "seller-1", 5),
    ("order-2", "buyer-2", "seller-4", 1),
    ("order-3", "seller-1", "seller-2", 5),
    ("order-4", "seller-1", "seller-3", 4),
    ("order-5", "seller-2", "seller-3", 2),
    ("order-6", "buyer-2", "seller-6", 5),
    # The fraudster runs a second shop, and the two praise each other.
    ("order-7", "seller-4", "seller-5", 5),
    ("order-8", "seller-5", "seller-4", 5),
    ("order-9", "seller-1", "seller-4", 1),
    ("order-10", "seller-2", "seller-4", 4),
]
SELLERS = [f"seller-{number}" for number in range(1, 7)]
# Those whose view visitors and newcomers get.
STAFF = ["buyer-2", "seller-1"]

# The app's own table. Trustwalk's schema is in the same database, so the two can be joined.
CREATE_SELLERS = """
    CREATE TEMPORARY TABLE sellers (id text PRIMARY KEY, sells text);
    INSERT INTO sellers VALUES
        ('seller-1', 'books'), ('seller-2', 'maps'), ('seller-3', 'prints'),
        ('seller-4', 'watches'), ('seller-5', 'more watches'), ('seller-6', 'lamps')
"""
SHOP_WINDOW = """
    SELECT s.id, s.sells, coalesce(a.level, 'unknown'), coalesce(t.score, 0)
    FROM sellers s
    LEFT JOIN trustwalk.assessments a ON a.graph = %(graph)s AND a.target = s.id
    LEFT JOIN trustwalk.trust_scores t
      ON t.graph = %(graph)s AND t.variant = 'blocked' AND t.source = %(buyer)s AND t.target = s.id
    ORDER BY a.risk, s.id
"""


def show_for_buyer(market: GraphClient) -> None:
    """Print a badge for each seller as the buyer sees it, the safest first, with the reasons."""
    print(f"Should {BUYER} deal with them?")
    found = market.assess(BUYER, SELLERS, reasons=True).assessments
    for seller in sorted(found, key=lambda seller: seller.risk):
        why = ", ".join(f"{reason.rater} {reason.rating:+g}" for reason in seller.reasons)
        print(f"  {seller.target}  {seller.level:<8} risk {seller.risk:4.0%}  {why}")


def show_from_sql(cursor: psycopg2.extensions.cursor, heading: str) -> None:
    """Print the badge that a visitor sees for each seller, and the buyer's trust score."""
    print(f"\n{heading}")
    cursor.execute(SHOP_WINDOW, {"graph": GRAPH, "buyer": BUYER})
    for seller, sells, level, trust in cursor:
        print(f"  {seller}  {sells:<12}  {level:<8} {trust:.3f}")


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
        # Three stars are no opinion: fewer are bad, and more are good.
        market.create(neutral=3, community="staff")
        market.record(
            {"id": order, "source": buyer, "target": seller, "weight": stars}
            for order, buyer, seller, stars in ORDERS
        )
        market.set_seeds("staff", STAFF)
        market.unflag(FRAUDSTER)  # in case of an earlier run
        market.wait()
        show_for_buyer(market)
        show_from_sql(cursor, f"Badges for visitors, and {BUYER}'s trust:")

        print()
        for fall in market.preview_flag(FRAUDSTER).preview.falls:
            print(f"A flag would cost {fall.agent} {fall.share:.0%} of its global trust.")

        flagged = market.flag(FRAUDSTER, "took payment and sent nothing")
        market.wait(flagged.revision)
        show_from_sql(cursor, f"With {FRAUDSTER} flagged:")


if __name__ == "__main__":
    main()
