"""Column names of several words: ``trustValue``, ``from_wallet``, ``data.source``, ``at:date``.

They are tried only for a role that no column with a usual name fills.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from trustwalk._formats.read.names import PAIRS, has_usual_keys, locate, locate_pair, plain
from trustwalk._formats.read.reading import MAX_COLUMNS, Reading


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TYPE = (
    r"u?(?:tiny|small|big|huge)?int(?:eger)?\d*|[iuf](?:8|16|32|64|128)|n?(?:var)?char|str(?:ing)?"
    r"|text|float\d*|double|real|long|decimal|numeric|number|bool(?:ean)?|uuid|chr|dbl|dttm"
    r"|character|factor|fct|fctr|num|lgl|posc|category|object|token|utf8"
    r"|(?:local|zoned)?date(?:time)?\d*|timestamp\w*"
)
_TYPE_CELL = re.compile(rf"<?(?:{_TYPE})>?(?:[(\[].*| with.*)?", re.IGNORECASE)
_TYPE_SUFFIX = re.compile(rf"(?<=\w) ?::? ?(?:{_TYPE}|id)(?:[(\[{{].*)?$", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
_PLACEHOLDER = re.compile(r"(?:[vx]|_?c|col(?:umn)?|field|var)?[ _]?(\d{1,4})", re.IGNORECASE)

_PAIRS = [*(pair for pair in PAIRS if len(pair[0]) > 1), ("start", "end"), ("payer", "payee")]
#: Words that only say that a column holds agents.
_AGENT_WORDS = _set(
    "id uid uuid fid key name username handle email node vertex user agent peer member account "
    "address addr wallet"
)
_RATED_BY = _set("ratedby followedby trustedby reviewedby endorsedby votedby likedby vouchedby")
_RATER = re.compile(r"follower|rater|reviewer|trust[eo]r|endorser|voter|buyer|sender")
_WEIGHT_WORDS = _set("weight rating score trust amount strength stars value")
# Only these may stand beside a weight word: a risk_score or a fee_amount is not a weight.
_WEIGHT_QUALIFIERS = _set(
    "edge link tie rel relation relationship connection interaction review feedback vote star "
    "tx txn transaction transfer payment order purchase trade token paid given local total net "
    "sum avg average mean overall final raw normalized normalised level num numeric points "
    "usd eur gbp eth btc wei cents in of r e data attrs attributes props properties meta metadata"
)

_TIME_WORDS = _set("timestamp datetime date created epoch unixtime time ts at on when dt since")
# A time with one of these is not the time of the interaction.
_OTHER_TIMES = _set(
    "user account member profile birth signup joined registered "
    "expiry expires expiration due until deleted"
)
_KNOWN = _AGENT_WORDS.union(_WEIGHT_WORDS, _WEIGHT_QUALIFIERS, _TIME_WORDS, _OTHER_TIMES, *_PAIRS)
# Databases fold trustScore to trustscore or TRUSTSCORE.
_JOINED = re.compile("({0})({0})({0})?".format("|".join(sorted(w for w in _KNOWN if w[1:]))))


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    bare = re.sub(r"(?<=.)[(\[].*", "", without_type(name))
    found: list[str] = []
    for word in map(str.casefold, _WORD.findall(bare)):
        joined = None if word in _KNOWN else _JOINED.fullmatch(word)
        found += filter(None, joined.groups()) if joined else [word]
    return tuple(found)


def words(name: str) -> tuple[str, ...]:
    """Split a name at punctuation and capitals, leaving out its type and a unit in brackets."""
    return _words(name[:100])


def without_type(name: str) -> str:
    """Drop a type after a colon: ``weight:float`` is ``weight``."""
    return _TYPE_SUFFIX.sub("", name[:100])


def is_type(cell: str) -> bool:
    return bool(_TYPE_CELL.fullmatch(cell))


def is_id_or_typed(name: str) -> bool:
    """Whether a cell is spelled like ``shopId`` or ``shop:string``, as only column names are."""
    return words(name)[1:][-1:] == ("id",) or without_type(name) != name[:100]


def are_placeholders(names: Sequence[str]) -> bool:
    """Whether the names only number the columns, as pandas' ``0, 1`` and R's ``V1, V2`` do."""
    numbers = [int(found[1]) if (found := _PLACEHOLDER.fullmatch(name)) else -1 for name in names]
    return numbers in (list(range(len(names))), list(range(1, len(names) + 1)))


def names_key_columns(names: Sequence[str], reading: Reading) -> bool:
    """Whether these cells name a source and a target or, for a list, an agent, in any spelling."""
    if has_usual_keys(names, reading):
        return True
    if len(names) > MAX_COLUMNS:
        return False
    paired = reading.subject == "interactions" and bool(compound_pairs(names))
    untyped = [without_type(name) for name in names]
    return (paired or has_usual_keys(untyped, reading)) and reading.new_rule()


def compound_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Find the likeliest source and target columns, or several pairs if they are equally likely.

    The two names must be alike but for a pair's words, like ``user_from`` and ``user_to``.
    """
    split = [words(name) for name in names]
    present = {word for name in split for word in name}
    for source, target in _PAIRS:
        if source not in present or target not in present:
            continue
        targets = _by_other_words(target, split)
        found = [
            (index, other)
            for rest, indices in _by_other_words(source, split).items()
            for index in indices[:3]
            for other in targets.get(rest, [])[:3]
        ]
        if found := [pair for pair in found if pair[0] != pair[1]]:
            # Of from.id, from.name and from.city, the first holds the agents.
            ranks = [sum(_rank(split[index]) for index in pair) for pair in found]
            return [pair for pair, rank in zip(found, ranks, strict=True) if rank == max(ranks)]
    return _user_and_rater(names, split)


def _by_other_words(word: str, split: list[tuple[str, ...]]) -> dict[frozenset[str], list[int]]:
    """Group the columns that have this word, and may hold agents, by their other words."""
    groups: dict[frozenset[str], list[int]] = {}
    for index, name in enumerate(split):
        rest = frozenset(name) - _AGENT_WORDS - {word}
        measures = rest & (_TIME_WORDS | _WEIGHT_WORDS - {"value"} | {"count"})
        if word in name and not measures and not any(map(str.isdecimal, rest)):
            groups.setdefault(rest, []).append(index)
    return groups


def _rank(name: tuple[str, ...]) -> int:
    return 2 if name[-1] == "id" else int(name[-1] in _AGENT_WORDS or name[-1] == "value")


def _user_and_rater(names: Sequence[str], split: list[tuple[str, ...]]) -> list[tuple[int, int]]:
    """Beside ``follower`` or ``rated_by``, a ``user`` is the target, and not the source."""
    sources, targets = locate_pair(names)
    users = locate("user", names, agent=True)
    raters = [index for index in sources if _RATER.match(plain(names[index]))]
    raters += [index for index, name in enumerate(split) if "".join(name[:2]) in _RATED_BY]
    raters = [index for index in raters if index not in users]
    return [(raters[0], users[0])] if len(users) == len(raters) == 1 and not targets else []


def names_weight(name: str) -> bool:
    found = set(words(name))
    nested = name.rpartition(".")[2].casefold() in ("weight", "rating")
    return nested or (bool(found & _WEIGHT_WORDS) and found <= _WEIGHT_WORDS | _WEIGHT_QUALIFIERS)


def names_time(name: str) -> bool:
    return not _TIME_WORDS.isdisjoint(words(name)) and _OTHER_TIMES.isdisjoint(words(name))


def names_date(name: str) -> bool:
    """Whether a name surely means a moment. A ``response_time`` does not."""
    return words(name)[-1:] in (("date",), ("timestamp",), ("datetime",))


def names_weight_or_time(name: str) -> bool:
    return names_weight(name) or names_time(name)
