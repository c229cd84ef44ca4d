import codecs

import pytest

from tests.support.files import read
from trustwalk.errors import InvalidInputError

CLEAN = "source,target,weight\nJosé,Ann Lee,1.5\nAnn Lee,007,-2\n007,José,1200.25\n"
EDGES = [("José", "Ann Lee", 1.5), ("Ann Lee", "007", -2), ("007", "José", 1200.25)]


def quote_all(text):
    return "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines())


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "mixed ends": lambda text: text.replace("\n", "\r\n", 1),
    "unended": str.rstrip,
    "dos end mark": lambda text: text + "\x1a",
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "empty rows": lambda text: text + ",,\n,,\n",
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "stray spaces": lambda text: text.replace(",", " , ").replace("\n", "\xa0\n"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "sep line": lambda text: "sep=:\n" + text.replace(",", ":"),
    "quoted": quote_all,
    "quoted with spaces": lambda text: quote_all(text).replace(",", " , "),
    "quoted between spaces": lambda text: quote_all(text).replace(",", "  "),
    "quoted thousands": lambda text: text.replace("1200.25", '"1,200.25" '),
    "title": lambda text: "Ratings from buyer to seller\n\n" + text,
    "padded title": lambda text: "Report,,\n,,\n" + text,
    "comments": lambda text: '# Exported "today, by cron\n' + text + "% the end\n",
    "code fence": lambda text: f"```csv\n{text}```\n",
}


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_saved_another_way_reads_the_same(way, header):
    result = read(SAVED_AS[way](CLEAN if header else CLEAN.partition("\n")[2]))
    assert (result.edges, result.layout.header) == (EDGES, header)


@pytest.mark.parametrize(
    ("text", "edge"),
    [
        ("user 1,user 2\n", ("user 1", "user 2", 1)),
        ("auth0|1,auth0|2,3\n", ("auth0|1", "auth0|2", 3)),
        ("Lee, Ann;Ray, Bob\n", ("Lee, Ann", "Ray, Bob", 1)),
        ("a;x,b,3\n", ("a;x", "b", 3)),
        ("a b 1,5\n", ("a", "b", 1.5)),
        ("a, b, 2\n", ("a", "b", 2)),
        ("  1   2\t3\n", ("1", "2", 3)),
        ("Ann Lee\tBob Ray\n", ("Ann Lee", "Bob Ray", 1)),
        ('"a,1","say ""b"""\n', ("a,1", 'say "b"', 1)),
        ('5" disk,b\n', ('5" disk', "b", 1)),
        ("[admin],{b}\n", ("[admin]", "{b}", 1)),
        ("a b {'colour': 'red', 'weight': 2.5}\nb c {}\n", ("a", "b", 2.5)),
    ],
)
def test_the_delimiter_is_told_from_what_ids_hold(text, edge):
    assert read(text).edges[0] == edge


def test_lines_are_counted_through_cells_that_span_several():
    result = read('source,target,note\na,b,"one\n\n# two"\n# three\nb,c,\n')
    assert result.column("line") == [2, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [('a,b\n"c,d\ne,f\n', "line 2: a quote is never closed"), ('a,b\n"c"x,d\n', "line 2: cannot")],
)
def test_broken_quoting_swallows_no_rows(text, message):
    with pytest.raises(InvalidInputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text", ["#tag,b,1\nb,c,2\n%x,c,3\n", "source,target,weight\n#tag,b,1\nb,c,2\n%x,c,3\n"]
)
def test_an_id_may_start_like_a_comment(text):
    assert read(text).column("source") == ["#tag", "b", "%x"]
    assert "read as data" in read(text).notes
    assert read(text, comment="#").column("source") == ["b", "%x"]


def test_a_skipped_comment_is_reported_and_can_be_read():
    text = "a,b\n# c,d\n"
    assert "Comment lines were skipped" in read(text).notes
    assert "(1 in all, first at line 2)" in read(text).notes
    assert read(text, comment="none").column("source") == ["a", "# c"]


def test_among_numbered_agents_a_marked_edge_is_switched_off():
    assert read("1 2\n#2 3\n#some remark\n3 4\n").column("source") == ["1", "3"]


def test_joined_files_lose_their_repeated_headers():
    result = read(CLEAN.encode("utf-8-sig") * 2)
    assert result.edges == EDGES * 2
    assert "Repeats of the header" in result.notes


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Иван", "cp1251"), ("田中", "shift_jis"), ("王伟", "gbk"), ("Łukasz", "cp1250")],
)
def test_a_code_page_that_is_not_western_must_be_named(name, encoding):
    data = f"a,b\nb,{name}\n".encode(encoding)
    with pytest.raises(InvalidInputError, match=r"line 2: .*--encoding"):
        read(data)
    assert read(data, encoding=encoding).edges[1] == ("b", name, 1)


def test_a_guessed_code_page_is_reported():
    result = read(CLEAN.encode("cp1252"))
    assert result.layout.encoding == "cp1252"
    assert "--encoding" in result.notes


@pytest.mark.parametrize("data", [b"Jos\xc3\xa9,b\nJos\xe9,c\n", b"a,b\nJos\xe9,Jos\xc3\xa9\n"])
def test_mixed_encodings_are_refused_at_the_stray_byte(data):
    with pytest.raises(InvalidInputError, match=r"line 2: the bytes b'\\xe9"):
        read(data)


@pytest.mark.parametrize("twin", ["JOSÉ", "Jose\u0301"])
def test_ids_that_look_alike_stay_apart_and_are_pointed_out(twin):
    result = read(f"José,b\n{twin},b\n")
    assert result.column("source") == ["José", twin]
    assert "look alike" in result.notes


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "zlib"},
        {"encoding": "unicode_escape"},
        {"encoding": "no such"},
        {"delimiter": "ab"},
        {"delimiter": '"'},
        {"comment": "\ud800"},
        {"decimal": ","},
        {"header": "yes"},
        {"skip_rows": -1},
    ],
)
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(InvalidInputError, match=next(iter(options))):
        read(CLEAN, **options)
