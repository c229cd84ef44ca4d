from datetime import UTC, datetime

import pytest

from tests.support.files import read, workbook
from trustwalk.errors import InvalidInputError

MOMENT = datetime(2024, 1, 31, 9, 5, tzinfo=UTC).timestamp()
DAY = datetime(2024, 1, 31, tzinfo=UTC).timestamp()


def read_column(name, cells, **options):
    text = f"source;target;{name}\n" + "".join(f"a;b;{cell}\n" for cell in cells)
    return read(text, **options).column(name)


@pytest.mark.parametrize(
    ("cells", "weights"),
    [
        ([".8", "+2", "1E-3", "5."], [0.8, 2, 0.001, 5]),
        (["1,5", "1.234", "1.234,5", "1\xa0234,5"], [1.5, 1234, 1234.5, 1234.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "1,234.5", "1'000"], [1234, 1234.5, 1000]),
        (["−3", "(4)", "5-", "１２"], [-3, -4, -5, 12]),
    ],
)
def test_weights_are_read_as_people_write_them(cells, weights):
    assert read_column("weight", cells) == weights


def test_a_comma_that_could_group_thousands_is_asked_about():
    with pytest.raises(InvalidInputError, match=r"line 3: .*'1,234'.*--decimal comma"):
        read_column("weight", ["7", "1,234"])
    assert read_column("weight", ["1,234"], decimal="comma") == [1.234]
    assert read_column("weight", ["1,234"], decimal="point") == [1234]


def test_a_point_that_could_group_thousands_is_reported():
    assert "--decimal comma" in read("a;b;1.234\n").notes
    assert read("a;b;1.234\n", decimal="comma").column("weight") == [1234]


def test_a_column_has_one_decimal_mark():
    with pytest.raises(InvalidInputError, match=r"line 3: weight '2\.5' .* decimal comma"):
        read_column("weight", ["1,5", "2.5"])


def test_a_real_number_in_a_sheet_is_untouched_by_commas_typed_beside_it():
    book = workbook(edges=[("a", "b", 1.234), ("a", "b", "2,5")])
    assert read(book).column("weight") == [1.234, 2.5]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("1706691900", MOMENT),
        ("1706691900,5", MOMENT + 0.5),
        ("1706691900000", MOMENT),
        ("1706691900000000", MOMENT),
        ("1706691900000000000", MOMENT),
        ("20240131090500", MOMENT),
        ("2024-01-31T09:05:00Z", MOMENT),
        ("2024-01-31T09:05:00.000000001Z", MOMENT),
        ("2024-01-31 14:35:00+05:30", MOMENT),
        ("2024-01-31 04:05:00 -0500", MOMENT),
        ("2024-01-31 09:05:00 UTC", MOMENT),
        ("1/31/2024 9:05", MOMENT),
        ("1/30/2024 9:05 PM", MOMENT - 12 * 3600),
        ("1/31/2024 12:00:00 AM", DAY),
        ("1/31/2024 12:00 pm", DAY + 12 * 3600),
        ("31.01.2024 09:05:00", MOMENT),
        ("Wed, 31 Jan 2024 09:05:00 GMT", MOMENT),
        ("Jan 31, 2024 10:05 GMT+1", MOMENT),
        ("2024/1/31", DAY),
        ("31-Jan-24", DAY),
        ("31/01/24", DAY),
        ("20240131", DAY),
        ("45322", DAY),
        ("", None),
    ],
)
def test_times_are_read_as_people_write_them(text, seconds):
    assert read_column("at", [text]) == [seconds]


def test_the_order_of_day_and_month_is_never_guessed():
    second_of_january, first_of_february = DAY - 29 * 86_400, DAY + 86_400
    with pytest.raises(InvalidInputError, match=r"line 2: time '01/02/2024'.*--date-order"):
        read_column("at", ["01/02/2024"])
    assert read_column("at", ["01/02/2024"], date_order="mdy") == [second_of_january]
    assert read_column("at", ["01/02/2024", "31/01/2024"]) == [first_of_february, DAY]
    assert read_column("at", ["24/01/31"], date_order="ymd") == [DAY]


def test_the_unit_of_a_number_can_be_given():
    assert read_column("at", ["45322"], time_unit="ms") == [45.322]


@pytest.mark.parametrize(
    "text",
    [
        "01/31/2024",
        "2024-02-30",
        "2024-13-01",
        "Jan 31",
        "9:05",
        "31 Jan 2024 9:05 CST",
        "1e30",
        "nan",
    ],
)
def test_what_is_not_a_whole_and_possible_time_is_refused(text):
    with pytest.raises(InvalidInputError, match=f"line 3: time '{text}'"):
        read_column("at", ["31/01/2024", text])


def test_times_span_the_years_1_to_9999():
    ends = ["0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z"]
    assert read_column("at", ends) == [datetime.fromisoformat(end).timestamp() for end in ends]
    with pytest.raises(InvalidInputError, match="years 1 to 9999"):
        read_column("at", ["0001-01-01T00:00:00+01:00"])
