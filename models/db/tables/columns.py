"""The metadata, and the kinds of column that the tables share."""

from typing import Any

from sqlalchemy import (
    CheckConstraint,
    Column,
    DateTime,
    ForeignKey,
    MetaData,
    Text,
)

SCHEMA = "trustwalk"

metadata = MetaData(
    schema=SCHEMA,
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_N_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
        "ix": "%(table_name)s_%(column_0_N_name)s_idx",
        "ck": "%(table_name)s_%(constraint_name)s_check",
    },
)

# In a UTF-8 database the C collation is code-point order, the order of ties in a ranking.
Id = Text(collation="C")
Time = DateTime(timezone=True)


def required(name: str, kind: Any, default: Any = None) -> Column[Any]:
    return Column(name, kind, nullable=False, server_default=default)


def owner(name: str, target: str, *, primary_key: bool = False) -> Column[Any]:
    key = ForeignKey(target, ondelete="CASCADE")
    return Column(name, key, nullable=False, primary_key=primary_key, autoincrement=False)


def finite(column: str) -> CheckConstraint:
    # PostgreSQL orders NaN above infinity, so this refuses it too.
    return CheckConstraint(f"abs({column}) < 'Infinity'", name=column)
