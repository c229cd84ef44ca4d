"""The HTTP API and the dashboard. Only the routes are public."""
