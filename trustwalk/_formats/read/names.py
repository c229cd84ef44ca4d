"""The usual names of columns."""

import re
from collections.abc import Sequence
from functools import lru_cache

from trustwalk._formats.read.reading import MAX_COLUMNS, Reading


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _pairs(text: str) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(pair.split(">")) for pair in text.split())


# Each tuple is in order of preference. Names are compared in the form that `plain` gives them.
_FORMAL_PAIRS = _pairs(
    "source>target src>dst src>dest src>tgt src>trg source>destination source>dest from>to"
)
# These may just as well be agents in a small example.
_INFORMAL_PAIRS = _pairs(
    "truster>trustee trustor>trustee rater>ratee rater>rated reviewer>reviewee endorser>endorsee "
    "follower>followee follower>followed follower>following sender>receiver sender>recipient "
    "buyer>seller voter>candidate origin>destination user>friend ego>alter startid>endid "
    "node1>node2 user1>user2 agent1>agent2 id1>id2 row>col row>column i>j u>v"
)
PAIRS = _FORMAL_PAIRS + _INFORMAL_PAIRS
ROLES = {
    "weight": _words(
        "weight weights value rating score trust amount strength sign stars vote count wt val w v"
    ),
    "time": _words(
        "at timestamp datetime time date createdat created ratedat occurredat updatedat unixtime "
        "epoch when ts t"
    ),
    "id": _words("interactionid id"),
    "direction": _words("type direction"),
    "agent": _words(
        "agent agents peer seed seeds flagged user username account node address member id i name"
    ),
    "reason": _words("reason why note notes comment description"),
}
_ALL = {word for words in (*PAIRS, *ROLES.values()) for word in words}
_NOUNS = re.compile(r"(?<=.)(?:node|user|agent|peer|account|vertex)?(?:id|fid|name|address|addr)?$")


@lru_cache(maxsize=4096)
def _plain(name: str) -> str:
    return re.sub(r"(?<=.)[(\[].*|[\W_]", "", name.casefold())


def plain(name: str) -> str:
    """Strip a name of case, punctuation and a unit in brackets: ``Time (UTC)`` is ``time``."""
    return _plain(name[:100])


def locate(word: str, names: Sequence[str], *, agent: bool = False) -> list[int]:
    """Find the columns with this name. A column of agents may add a noun, as in ``FromNodeId``."""
    forms = [plain(name) for name in names]
    exact = [index for index, form in enumerate(forms) if form == word]
    if exact or not agent or len(word) == 1:
        return exact
    return [
        index
        for index, form in enumerate(forms)
        if form.startswith(word) and _NOUNS.fullmatch(form, len(word))
    ]


def locate_pair(names: Sequence[str]) -> tuple[list[int], list[int]]:
    """Find the columns that are named like sources, and those named like targets."""
    joined = " ".join(map(plain, names))
    found = [
        (locate(source, names, agent=True), locate(target, names, agent=True))
        for source, target in PAIRS
        if source in joined or target in joined
    ]
    for sources, targets in found:
        if sources and targets:
            return sources, targets
    return (
        sorted({index for sources, _ in found for index in sources if len(names[index]) > 1}),
        sorted({index for _, targets in found for index in targets if len(names[index]) > 1}),
    )


def locate_agent(names: Sequence[str]) -> list[int]:
    return next(filter(None, (locate(word, names, agent=True) for word in ROLES["agent"])), [])


def locate_given(name: str, names: Sequence[str]) -> list[int]:
    """Find the columns that an option names: exactly if possible, or else in any case."""
    exact = [index for index, other in enumerate(names) if other == name]
    return exact or (locate(plain(name), names) if plain(name) else [])


def has_usual_keys(names: Sequence[str], reading: Reading) -> bool:
    """Whether these cells hold a usual name for a source and a target or, in a list, an agent."""
    if len(names) > MAX_COLUMNS:
        return False
    options = reading.options
    asked = (
        options.source_column,
        options.target_column,
        options.weight_column,
        options.time_column,
        options.id_column,
    )
    given = [name for name in asked if name and not name.isdecimal() and name.lower() != "none"]
    if given and all(locate_given(name, names) for name in given):
        return True
    if reading.subject == "interactions":
        return all(locate_pair(names))
    return bool(locate_agent(names))


def has_formal_pair(names: Sequence[str]) -> bool:
    """Whether the cells hold a pair like source and target, which no one calls their agents."""
    return any(all(locate(word, names, agent=True) for word in pair) for pair in _FORMAL_PAIRS)


def is_column_word(name: str) -> bool:
    return plain(name) in _ALL
