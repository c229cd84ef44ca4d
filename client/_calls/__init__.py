"""Every call of the API, each described once."""
