"""Every table, SQL statement and transaction. Internal to the service."""
