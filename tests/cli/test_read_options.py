"""The commands show the reader's notes, and take the options that those name."""

import pytest

pytestmark = pytest.mark.filterwarnings("error::trustwalk.errors.InputWarning")

MESSY = "userId,bookId,rating\n1,2,5\n2,NULL,4\n2,3,high\n2,3,4\n"
REMEDIES = ("--bipartite", "--missing", "NULL", "--skip-bad-rows")


def test_score_and_import_take_the_same_remedies(run, write):
    file = write("messy.csv", MESSY)
    assert "--skip-bad-rows" in run.refusal("score", file)
    for command in (("score", file), ("import", "shop", file)):
        report = run.json(*command, *REMEDIES, "--dry-run")
        assert (report["counts"]["rows"], report["counts"]["agents"]) == (4, 4)
        assert report["layout"]["skipped_rows"] == 2


@pytest.mark.parametrize("at", ["2024-01-31", "2024-01-31T01:00:00+01:00", "1706659200"])
def test_at_fixes_the_time_that_ages_are_measured_from(offline, write, at):
    file = write("dated.csv", "from,to,at\na,b,2024-01-01\n")
    rows = offline.json("score", file, "--half-life-days", 30, "--prior-weight", 1, "--at", at)
    assert rows[0]["score"] == pytest.approx(0.85 * 0.5 / 1.5)
    assert "'soon'" in offline.refusal("score", file, "--at", "soon")


def test_decay_with_no_times_is_pointed_out(offline, write):
    file = write("undated.csv", "from,to\na,b\n")
    assert "--time-column" in offline("score", file, "--half-life-days", 30).err


def test_a_flag_that_misses_by_its_case_names_the_agent(offline, write):
    files = write("pay.csv", "from,to\n0xAb,0xCd\n"), "--flags", write("bad.txt", "0xcd\n")
    assert "'0xcd' does not apply to '0xCd'" in offline("score", *files).err
