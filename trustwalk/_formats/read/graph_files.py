"""GraphML, GEXF, GML and Pajek, which NetworkX parses."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from trustwalk._formats.read.reading import RawRows, Reading
from trustwalk._formats.read.records import numbered_chunks, record_rows
from trustwalk._formats.read.source import parsing, too_large
from trustwalk.errors import InvalidInputError

# NetworkX holds the whole graph, which takes up to 40 times the file's size.
MAX_GRAPH_FILE_BYTES = 32 * 1024**2
# The time that NetworkX takes over a line grows with the square of its length.
_MAX_PAJEK_LINE = 10_000

_COMMENTS = r"(?:\s|[#%].*+|```.*+)*+"
#: Each format's name in messages, and how its files start.
GRAPH_FORMATS = {
    "graphml": ("GraphML", r"(?s)\s*<.{0,4000}?(?<=<)graphml\b"),
    "gexf": ("GEXF", r"(?s)\s*<.{0,4000}?(?<=<)gexf\b"),
    "gml": ("GML", rf"{_COMMENTS}(?:(?:Creator|Version) .*+\s*+)*+graph\s*\["),
    "pajek": ("Pajek", rf"(?i){_COMMENTS}\*(?:vertices|network)\s"),
}


def graph_format(start: str) -> str | None:
    return next((kind for kind, (_, mark) in GRAPH_FORMATS.items() if re.match(mark, start)), None)


def graph_file_rows(kind: str, pieces: Iterable[str], reading: Reading) -> Iterator[RawRows]:
    """Return a row for each edge, with the edge's attributes as further columns."""
    title, text = GRAPH_FORMATS[kind][0], ""
    for piece in pieces:
        if len(text := text + piece) > MAX_GRAPH_FILE_BYTES:
            raise too_large(MAX_GRAPH_FILE_BYTES, f"the {title} file")
    reading.found(format=kind)
    reading.place = "edge"
    warnings.filterwarnings("ignore", category=UserWarning, module=r"networkx\.readwrite\.")
    with parsing(f"{title} graph"):
        graphs = _parse(kind, text, reading)
        names = _node_names(graphs[0], kind, reading)
        linked = {node for graph in graphs for node, degree in graph.degree if degree}
        reading.lone_agents = [name for node, name in names.items() if node not in linked]
    records = (record for graph in graphs for record in _records(graph, names))
    return record_rows(numbered_chunks(records), reading)


def _parse(kind: str, text: str, reading: Reading) -> list[Any]:
    """Return the file's graph, or several with the same nodes if it mixes kinds of edge."""
    import networkx as nx  # slow to import, and seldom needed

    if kind == "pajek":
        return [nx.parse_pajek(lines) for lines in _pajek_parts(text)]
    if kind == "gml":
        # Without this key, NetworkX refuses a pair that comes twice.
        text = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1)
        return [nx.parse_gml(text, label=None)]
    if "<!ENTITY" in text or "<!ATTLIST" in text:
        raise InvalidInputError(
            "the XML defines entities or defaults of its own, which are refused"
        )
    if len(re.findall(r"<graph[\s>]", text)) > 1:
        reading.note("The file has several graphs, and only the first was read.")
    text = text.lstrip()
    return [nx.parse_graphml(text) if kind == "graphml" else nx.read_gexf(io.StringIO(text))]


def _pajek_parts(text: str) -> list[list[str]]:
    """Pair the vertices with each kind of edge: NetworkX takes only one section after them."""
    sections: dict[str, list[str]] = {"*network": []}
    lines = sections["*network"]
    for line in map(str.strip, text.split("\n")):
        if len(line) > _MAX_PAJEK_LINE:
            raise too_large(_MAX_PAJEK_LINE, "a line of the Pajek file")
        if line.startswith("*"):
            lines = sections.setdefault(line.split()[0].lower(), [])
        elif line and not line.startswith(("%", "#", "```")):
            lines.append(line)
    del sections["*network"]
    vertices = sections.pop("*vertices", [])
    if unknown := sections.keys() - {"*arcs", "*edges", "*matrix"}:
        raise ValueError(f"{min(unknown)} cannot be read; save it with *Arcs or *Edges")
    for line in sections.get("*arcs", []) + sections.get("*edges", []):
        if not re.fullmatch(r"\S+\s+\S+(\s+[-+]?\.?\d[\d.]*([eE][-+]?\d+)?(\s.*)?)?", line):
            raise ValueError(f"expected two vertices and a weight, not {line}")
    if len({re.match(r'\S*\s*("[^"]*"|\S*)', line)[1] for line in vertices}) < len(vertices):  # type: ignore[index]
        raise ValueError("two vertices have the same label")
    start = [f"*vertices {len(vertices)}", *vertices]
    return [[*start, name, *lines] for name, lines in sections.items()] or [start]


def _node_names(graph: Any, kind: str, reading: Reading) -> dict[Any, str]:
    """Name the agents by the nodes' ids or, where those only count the nodes, by their labels."""
    ids = {node: str(node) for node in graph}
    numbers = {name.removeprefix("n") for name in ids.values()}
    counted = kind == "gml" or numbers <= set(map(str, range(len(ids) + 1)))
    for field in ("name", "label") if counted and kind != "pajek" else ():
        labels = {node: str(data.get(field) or "") for node, data in graph.nodes(data=True)}
        if labels == ids or not any(labels.values()):
            continue
        if all(labels.values()) and len(set(labels.values())) == len(ids):
            reading.note(f"Agents are named by the nodes' {field}s.", routine=True)
            return labels
        reading.note(f"Agents are named by the nodes' ids, as {field}s repeat or are missing.")
    return ids


def _records(graph: Any, names: dict[Any, str]) -> Iterator[dict[str, Any]]:
    defaults = graph.graph.get("edge_default")
    defaults = defaults if isinstance(defaults, dict) else {}
    direction = {} if graph.is_directed() else {"undirected": True}
    for source, target, data in graph.edges(data=True):
        record = defaults | data | direction
        record.pop("id", None)  # It only numbers this file's edges.
        yield record | {"source": names.get(source, source), "target": names.get(target, target)}
