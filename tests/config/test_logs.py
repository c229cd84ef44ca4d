import json
import logging

import pytest

from trustwalk.config.logs import configure_logging, log_fields
from trustwalk.config.settings import load_settings

SECRETS = {
    "database_url": "postgresql://app:p%40ss-of-the-database@db/trust",
    "broker_url": "redis://:pass-of-the-broker@redis/0",
    "admin_key": "the-key-of-the-administrator",
}


@pytest.fixture
def logged(capsys, monkeypatch):
    """Log one error in the given format, and return what was written."""
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.root, "level", logging.root.level)

    def log(log_format, message, **options):
        configure_logging(load_settings(**SECRETS, log_format=log_format))
        logging.getLogger("any").error("%s", message, **options)
        return capsys.readouterr().err

    yield log
    logging.captureWarnings(False)


def test_a_record_carries_the_ids_around_it(logged):
    with log_fields(job_id="j1"), log_fields(graph="g"):
        record = json.loads(logged("json", "done", extra={"fields": {"seconds": 2}}))
    assert record.items() >= {"message": "done", "job_id": "j1", "graph": "g", "seconds": 2}.items()
    assert "job_id" not in json.loads(logged("json", "later"))


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_secrets_never_reach_a_log(logged, log_format):
    leak = " ".join(
        [*SECRETS.values(), "p@ss-of-the-database", "tw_0a1b_of-the-app", "x://u:of-the@h"]
    )
    written = logged(log_format, leak, exc_info=RuntimeError(leak), extra={"fields": {"f": leak}})
    assert "of-the" not in written
    assert "db/trust" in written


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_a_users_text_cannot_forge_a_line_or_steer_a_terminal(logged, log_format):
    written = logged(log_format, "a\nerror forged\x1b[2J")
    assert written.count("\n") == 1
    assert "\x1b" not in written
