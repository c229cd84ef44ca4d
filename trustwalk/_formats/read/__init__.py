"""One reader for every file and object that holds interactions, flags or seeds.

A file passes through three stages. ``source`` and ``decoding`` turn it into bounded bytes or text;
a format's module cuts that into ``Rows`` of uninterpreted cells; ``edges`` or ``lists`` decides
what each column means and converts it. All of them write what they decide into one ``Reading``.
"""

from trustwalk._formats.read.edges import EDGE_SCHEMA, EdgeReader, open_edges
from trustwalk._formats.read.lists import read_flags, read_seeds
from trustwalk._formats.read.objects import batches_of
from trustwalk._formats.read.source import FileSource

__all__ = [
    "EDGE_SCHEMA",
    "EdgeReader",
    "FileSource",
    "batches_of",
    "open_edges",
    "read_flags",
    "read_seeds",
]
