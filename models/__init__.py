"""Settings, tables, and every query and transaction. Internal to the service."""
