"""From the rows of a log or survey to readings."""
