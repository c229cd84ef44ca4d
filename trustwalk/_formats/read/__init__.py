"""One reader for every file and object that holds interactions, flags or seeds.

A file passes through three stages. ``source`` and ``decoding`` turn it into bytes or text of a
limited size. A format's module cuts that into chunks of ``RawRows``. ``edges`` or ``lists`` then
decides what each column means and converts it. Every stage records its decisions in one
``Reading``.
"""

from trustwalk._formats.read.edges import EDGE_SCHEMA
from trustwalk._formats.read.ids import look_alikes
from trustwalk._formats.read.lists import read_flags, read_seeds
from trustwalk._formats.read.reader import EdgeReader, open_edges, read_object
from trustwalk._formats.read.source import FileSource

__all__ = [
    "EDGE_SCHEMA",
    "EdgeReader",
    "FileSource",
    "look_alikes",
    "open_edges",
    "read_flags",
    "read_object",
    "read_seeds",
]
