"""Finding the mistake in a set-up from the readings alone. docs/diagnosis.md has the method."""
