"""The embedded stack: PostgreSQL, Valkey and the service's processes under one supervisor."""
