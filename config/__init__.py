"""The service's settings and its logging."""
