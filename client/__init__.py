"""A typed HTTP client."""
