"""Any bytes give a result or a clear error, within a cap on time and memory."""

import io
import random
import resource
import signal
import zipfile
from contextlib import suppress

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.support.files import parquet, read, stream, workbook
from trustwalk._formats.read import read_flags, read_seeds
from trustwalk.errors import InvalidInputError, TooLargeError

SAMPLES = [
    "source,target,weight,at\nann,bob,1.5,2024-01-31\nbob,cy,-2,31 Jan 2024\n",
    '# note\n"a,1";b;1,5\nb;"c ""d""";2\n',
    "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n1 2 3\n",
    "% bip\n% 1 1 1\n1 1 2 1289241911\n",
    "2024-03-01 09:00:00 501 602\n",
    "1::20::5::1700000000\n2::20::3::1700000100\n",
    '"from" "to" "trustScore:float"\n"1" "a" "b" 3\n"2" "b" NA 1e+05\n',
    ",a,b,c\na,0,3,1\nb,1,0,\nc,1,0,0\n",
    "0,1,0,0,1\n1,0,0,0,0\n0,0,0,1,0\n0,1,0,0,0\n1,0,0,1,0\n",
    " from | to\n-----+----\n a | b\n(1 row)\n",
    "i    j    v\n---  ---  -\na b  c    1\n",
    "┌─────┬─────┐\n│ src │ dst │\n│ str │ str │\n├─────┼─────┤\n│ a │ b │\n└─────┴─────┘\n",
    "┌─i─┬─j─┐\n1. │ a │ b │\n└───┴───┘\n",
    '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}',
    '{"g": {"directed": false, "edges": [{"data": {"from": "a", "to": "b", "directed": true}}]}}',
    '{"from": {"$oid": "a"}, "to": {"id": 7}, "at": {"$date": "2024-01-31"}}\n["a", "b"]\n',
    '{"columns": ["from", "to", "w"], "data": [["a", "b", 1], [0, null, true]]}',
    '*Vertices 2\n1 "a"\n2 "b"\n*Arcs\n1 2 1\n*Edges\n2 1\n',
    'graph [ node [ id 0 label "a" ] node [ id 1 ] edge [ source 0 target 1 value 2 ] ]',
    '<graphml><graph edgedefault="directed"><edge source="a" target="b"/></graph></graphml>',
    parquet({"from": ["a", "b"], "to": [{"id": 1}, {"id": 2}], "w": [1.0, None]}),
]
SAMPLES = [sample if isinstance(sample, bytes) else sample.encode() for sample in SAMPLES]
OPTIONS = [
    *[{}] * 6,
    *[{"skip_bad_rows": True}] * 3,
    {"skip_bad_rows": True, "missing": "a,1", "bipartite": True, "undirected": True},
    {"skip_bad_rows": True, "matrix": True},
    {"matrix": True},
    {"file_format": "adjlist"},
    {"delimiter": "::"},
    {"header": True},
    {"header": False, "source_column": "2"},
]
MAX_CPU_SECONDS, MAX_GROWTH_BYTES = 20, 400 * 1024**2


def mutated(chance):
    """A sample with a few spans dropped, repeated (at times very often) or taken from another."""
    data = chance.choice(SAMPLES)
    for _ in range(chance.randint(0, 3)):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice([0, 1, 1, 2, 5, 20])
        other = chance.choice(SAMPLES)
        place = chance.randrange(len(other))
        spans = [b"", chance.randbytes(1), other[place : place + chance.randint(1, 12)]]
        spans.append(data[start:end][:20] * chance.choice([2, 2, 2, 3, 3, 40, 3000]))
        data = data[:start] + chance.choice(spans) + data[end:]
    return data


def try_reading(data, options):
    with suppress(InvalidInputError):
        result = read(data, **options)
        assert all(a and b and abs(weight) < float("inf") for a, b, weight in result.edges)
        assert result.rows >= result.layout.skipped_rows
    if not options:
        with suppress(InvalidInputError):
            assert all(agent for agent, _ in read_flags(stream(data)))
        with suppress(InvalidInputError):
            assert sum(read_seeds(stream(data)).values()) > 0


@pytest.fixture
def capped():
    """Return a call that allows the next read so much CPU time, and no more memory than the cap."""

    def give_up(*_):
        pytest.fail(f"a read took over {MAX_CPU_SECONDS} s of CPU time")

    def peak():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1024 if psutil.LINUX else 1)

    def restart():
        assert peak() <= allowed
        signal.setitimer(signal.ITIMER_VIRTUAL, MAX_CPU_SECONDS)

    allowed = max(peak(), psutil.Process().memory_info().rss + MAX_GROWTH_BYTES)
    before = signal.signal(signal.SIGVTALRM, give_up)
    yield restart
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, before)
    assert peak() <= allowed


@pytest.mark.parametrize("cases", [250, pytest.param(5_000, marks=pytest.mark.slow)])
def test_any_bytes_are_read_or_refused_within_the_caps(cases, capped):
    chance = random.Random(cases)
    for _ in range(cases):
        data, options = mutated(chance), chance.choice(OPTIONS)
        capped()
        try:
            try_reading(data, options)
        except BaseException as error:
            error.add_note(f"{data[:500]!r} with {options}")
            raise


@pytest.mark.slow
@pytest.mark.parametrize(
    "start", ["", "from,to\n", "|i|j|\n|-|-|\n|", "<", '{"a":', "*Vertices 1\n"]
)
@pytest.mark.parametrize("unit", [" ", "-", "- ", "|", "a:", "Aa", "(", "1", "1 ", '"', "<", "·"])
def test_a_long_run_of_one_mark_is_no_trap_for_a_pattern(start, unit, capped):
    capped()
    try_reading(f"{start}a{unit * 200_000}b,c\n".encode(), {})
    try_reading(f"{start}{unit * 200_000}x\n".encode(), {})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "length", "settings"),
    [(1, 150 * 1024**2, {}), (1000, 400_000, {"column_encoding": "DELTA_BYTE_ARRAY"})],
    ids=["one value", "shared prefixes"],
)
def test_a_crafted_parquet_file_is_refused_before_it_fills_memory(
    count, length, settings, monkeypatch
):
    columns = {"from": pa.repeat("a" * length, count), "to": pa.repeat("b", count)}
    data = parquet(
        columns, compression="zstd", use_dictionary=False, write_statistics=False, **settings
    )
    del columns
    decoded, iter_batches = [0], pq.ParquetFile.iter_batches

    def measured(*arguments, **keywords):
        for batch in iter_batches(*arguments, **keywords):
            decoded.append(batch.nbytes)
            yield batch

    monkeypatch.setattr(pq.ParquetFile, "iter_batches", measured)
    with pytest.raises(InvalidInputError, match=r"longer than 256|decompressed row group"):
        read(data)
    assert sum(decoded) <= 128 * 1024**2


@pytest.mark.parametrize(
    ("part", "before", "unit"),
    [
        ("xl/styles.xml", b"</cellXfs>", b"<xf/>"),
        ("xl/worksheets/sheet1.xml", b"</row>", b"<c/>"),
        ("xl/worksheets/sheet1.xml", b"</sheetData>", b"<c/>" * 999 + b"<row/>"),
    ],
    ids=["styles", "one row", "between rows"],
)
def test_a_crafted_workbook_is_refused_before_it_fills_memory(part, before, unit):
    crafted = io.BytesIO()
    with zipfile.ZipFile(stream(workbook(edges=[["a", "b"]]))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    parts[part] = parts[part].replace(before, unit * (2_000_000 // len(unit)) + before)
    with zipfile.ZipFile(crafted, "w", zipfile.ZIP_DEFLATED) as book:
        for name, content in parts.items():
            book.writestr(name, content)
    with pytest.raises(TooLargeError, match="MB of memory"):
        read(crafted.getvalue())
