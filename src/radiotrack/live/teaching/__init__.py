"""Teaching rooms to a running service."""
