"""The service's settings, read from ``TRUSTWALK_*`` variables."""

import datetime
from typing import Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from trustwalk._limits import MAX_IMPORT_BYTES
from trustwalk.errors import InvalidInputError

_PREFIX = "TRUSTWALK_"
_MIN_KEY_LENGTH = 16


class Settings(BaseSettings):
    """One process's settings. docs/settings.md explains each."""

    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    admin_key: SecretStr | None = None

    debounce_seconds: float = Field(default=1, ge=0)
    max_wait_seconds: float = Field(default=10, ge=0)
    nightly_time: datetime.time = datetime.time(3)
    timezone: ZoneInfo = ZoneInfo("UTC")
    sweep_seconds: float = Field(default=5, gt=0)
    lease_seconds: float = Field(default=30, gt=0)
    max_attempts: int = Field(default=3, ge=1)
    retry_seconds: float = Field(default=2, ge=0)
    recover_seconds: float = Field(default=300, ge=0)

    worker_processes: int = Field(default=2, ge=1)
    worker_threads: int | None = Field(default=None, ge=1)
    job_memory_mb: int = Field(default=4096, ge=1)
    job_timeout_seconds: float = Field(default=3600, gt=0)
    split_seconds: float = Field(default=60, ge=0)
    block_seconds: float = Field(default=10, gt=0)
    betweenness_agents: int = Field(default=2000, ge=0)
    max_stored_scores: int = Field(default=200_000_000, ge=1)

    keep_snapshots: int = Field(default=5, ge=1)
    keep_nightly_snapshots: int = Field(default=14, ge=0)
    keep_jobs_days: float = Field(default=14, ge=0)
    keep_events_days: float = Field(default=7, ge=0)

    heavy_queries: int = Field(default=2, ge=1)
    query_cache_mb: int = Field(default=1024, ge=0)
    rate_limit: int = Field(default=0, ge=0)
    keep_alive_seconds: int = Field(default=5, ge=1)
    max_import_bytes: int = Field(default=MAX_IMPORT_BYTES, ge=1)

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["json", "text"] = "json"

    @field_validator("admin_key")
    @classmethod
    def _check_admin_key(cls, key: SecretStr | None) -> SecretStr | None:
        if key is not None and len(key.get_secret_value()) < _MIN_KEY_LENGTH:
            raise ValueError(f"needs at least {_MIN_KEY_LENGTH} characters")
        return key

    @property
    def job_memory_bytes(self) -> int:
        """The budget of one job, or of one question solved on demand."""
        return self.job_memory_mb * 2**20

    def required(self, name: Literal["database_url", "broker_url"]) -> str:
        """Return a URL that this process cannot run without."""
        url: SecretStr | None = getattr(self, name)
        if url is None:
            raise InvalidInputError(
                f"{_PREFIX}{name.upper()} is not set: set it, or start `trustwalk up`"
            )
        return url.get_secret_value()


def load_settings(**overrides: Any) -> Settings:
    """Read the environment. A refusal names the variable, never its (maybe secret) value."""
    try:
        return Settings(**overrides)
    except ValidationError as error:
        causes = [f"{_PREFIX}{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors()]
        raise InvalidInputError("; ".join(causes)) from None
