import re

import pytest

from tests.support.data import ROOT
from trustwalk.config.settings import Settings, load_settings
from trustwalk.errors import InvalidInputError
from trustwalk.models.db.database import Database


@pytest.mark.parametrize(
    ("name", "value"),
    [("ADMIN_KEY", "too-short"), ("NIGHTLY_TIME", "25:00"), ("TIMEZONE", "Mars/Olympus")],
)
def test_a_bad_setting_is_named_and_a_secret_is_not_shown(monkeypatch, name, value):
    monkeypatch.setenv(f"TRUSTWALK_{name}", value)
    with pytest.raises(InvalidInputError, match=f"TRUSTWALK_{name}") as refusal:
        load_settings()
    assert "too-short" not in str(refusal.value)


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2"])
def test_every_usual_postgres_url_connects(database_url, scheme):
    database = Database(
        load_settings(database_url=scheme + database_url[database_url.index(":") :])
    )
    assert database.fetch("SELECT 1") == [(1,)]
    database.close()


@pytest.mark.parametrize("url", [None, "nonsense", "mysql://host/db"])
def test_a_missing_or_foreign_database_url_is_named(url):
    with pytest.raises(InvalidInputError, match="TRUSTWALK_DATABASE_URL"):
        Database(load_settings(database_url=url))


def test_the_manual_lists_every_setting():
    listed = re.findall(r"^\| `TRUSTWALK_(\w+)`", (ROOT / "docs" / "settings.md").read_text(), re.M)
    assert {name.upper() for name in Settings.model_fields} <= set(listed)
