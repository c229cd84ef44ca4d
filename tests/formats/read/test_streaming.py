import gzip
import io
import json
import random
import sys

import pyarrow as pa
import pytest

from tests.support.files import Pipe, parquet, read, workbook
from trustwalk._formats.read import EDGE_SCHEMA, open_edges
from trustwalk._formats.read.source import BLOCK_BYTES
from trustwalk.errors import InvalidInputError, TooLargeError, TrustwalkError

NAMES = ["source", "target", "weight", "at"]
ROWS = [("a", "é", 1.5, 1289241911.5), ("é", "007", -2.0, 1289241912.25)]
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]
FILES = {
    "csv": "".join(",".join(map(str, row)) + "\n" for row in [NAMES, *ROWS]).encode(),
    "edgelist": "".join(" ".join(map(str, row)) + "\n" for row in ROWS).encode("utf-16"),
    "json": json.dumps({"edges": RECORDS}).encode(),
    "jsonl": "\n".join(map(json.dumps, RECORDS)).encode(),
    "xlsx": workbook(edges=[NAMES, *ROWS]),
    "parquet": parquet(pa.Table.from_pylist(RECORDS)),
}
MEGABYTE = 1024**2


class Endless:
    def __init__(self, start, filler):
        self._start, self._filler, self.given = start, filler, 0

    def read(self, size):
        self._start += self._filler * (size // len(self._filler) + 1)
        data, self._start = self._start[:size], self._start[size:]
        self.given += len(data)
        return data


def drain(source, **settings):
    with open_edges(source, **settings) as reader:
        return list(reader)


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("carry", [io.BytesIO, Pipe])
def test_every_format_has_one_digest_however_it_arrives(kind, pack, carry):
    result = read(carry(pack(FILES[kind])))
    assert [tuple(row.values())[:4] for row in result.records] == ROWS
    assert result.digest == read(FILES["csv"]).digest
    assert (result.layout.format, bool(result.layout.compression)) == (kind, pack is not bytes)
    assert result.layout.sample[0] == ("a", "é", 1.5, "2010-11-08T18:45:11.500000+00:00")


def test_different_interactions_have_different_digests():
    bodies = ["ab,c,1,,", "a,bc,1,,", "a,bc,2,,", "a,bc,2,0,", "a,bc,2,0,x-1", "bc,a,2,0,x-1"]
    digests = {read(f"source,target,weight,at,id\n{body}").digest for body in bodies}
    assert len(digests) == len(bodies)


def test_a_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FILES["csv"])))
    assert len(drain("-")[0]) == len(ROWS)


def test_what_cannot_be_opened_is_named(tmp_path):
    with pytest.raises(InvalidInputError, match=r"absent\.csv.*No such file"):
        drain(tmp_path / "absent.csv")
    with pytest.raises(InvalidInputError, match="binary mode"):
        drain(io.StringIO("a,b\n"))


def test_gzip_members_are_joined_and_a_cut_one_is_refused():
    data = gzip.compress(b"a,b\nb") + gzip.compress(b",c\n")
    assert read(data).column("target") == ["b", "c"]
    with pytest.raises(InvalidInputError, match="gzip data is cut short"):
        read(data[:-5])


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_long_file_comes_in_full_batches_with_progress(pack):
    data, seen = pack(b"some agent,another agent\n" * 250_000), []
    batches = drain(io.BytesIO(data), progress=seen.append)
    assert [len(batch) for batch in batches] == [100_000, 100_000, 50_000]
    assert batches[-1].schema == EDGE_SCHEMA
    assert batches[-1]["line"][-1].as_py() == 250_000
    assert (seen, seen[-1]) == (sorted(seen), len(data))


def test_the_first_batch_comes_before_the_stream_is_read_far():
    source = Endless(b"", b"aaaaaaa,bbbbbbb\n")
    with open_edges(source) as reader:
        assert len(next(iter(reader))) == 100_000
    assert source.given <= 3 * BLOCK_BYTES


def test_a_key_that_first_appears_late_is_not_lost():
    padding = f'{{"from": "a", "to": "b", "note": "{"x" * 100_000}"}}\n' * 50
    assert read(padding + '{"from": "a", "to": "b", "weight": 7}').edges[-1] == ("a", "b", 7)


def test_a_code_page_that_first_shows_late_is_still_found():
    padding = f"a,b,{'x' * 100_000}\n" * 25
    result = read(f"from,to,note\n{padding}José,b,\n".encode("cp1252"))
    assert (result.edges[-1], result.column("line")[-1]) == (("José", "b", 1), 27)


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_holds_for_every_format(kind, pack):
    with pytest.raises(TooLargeError, match="limit of 50 bytes"):
        read(Pipe(pack(FILES[kind])), max_bytes=50)


def test_a_file_of_exactly_the_limit_is_read():
    assert read("a,b\n", max_bytes=4).rows == 1


@pytest.mark.parametrize("carry", [io.BytesIO, lambda data: Pipe(data, 4096)])
def test_a_gzip_bomb_is_refused_before_any_row_is_parsed(carry):
    # The last member is tiny, so the trailer tells nothing.
    bomb = gzip.compress(b"a,b\n" * (MEGABYTE // 4)) * 40 + gzip.compress(b"a,b\n")
    with pytest.raises(TooLargeError, match="decompressed"):
        open_edges(carry(bomb), max_bytes=30 * MEGABYTE).__enter__()


@pytest.mark.parametrize("start", [b"a,b\nc,", b'{"from": "', b'from,to\n"a\n'])
def test_an_endless_line_is_refused_early(start):
    source = Endless(start, b"x")
    with pytest.raises(TooLargeError, match="line"):
        drain(source)
    assert source.given <= 3 * BLOCK_BYTES


@pytest.mark.parametrize(
    ("text", "count"), [("a", 400_000), ("a" * 100_000, 50_000)], ids=["rows", "text"]
)
def test_a_parquet_bomb_is_refused_before_it_is_expanded(text, count):
    column = pa.DictionaryArray.from_arrays(pa.repeat(0, count), [text])
    bomb = parquet({"from": column, "to": column}, compression="zstd", store_schema=False)
    with pytest.raises(TooLargeError, match="decompressed"):
        read(bomb, max_bytes=MEGABYTE)


def test_a_workbook_is_held_to_its_decompressed_size():
    book = workbook(edges=[["a", "b", 1, f"{row}{'x' * 30_000}"] for row in range(100)])
    with pytest.raises(TooLargeError, match="decompressed workbook"):
        read(book, max_bytes=MEGABYTE)
    with pytest.raises(TooLargeError, match="200 times"):
        read(book)


@pytest.mark.parametrize("kind", FILES)
def test_damage_never_raises_anything_but_a_trustwalk_error(kind):
    chance = random.Random(kind)
    refused = 0
    for _ in range(60):
        data = bytearray(FILES[kind])
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            data[at : at + chance.choice([0, 1, 1, 9])] = chance.randbytes(1)
        try:
            read(bytes(data))
        except TrustwalkError:
            refused += 1
    assert refused
