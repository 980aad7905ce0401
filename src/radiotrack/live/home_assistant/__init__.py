"""The entities that Home Assistant is given."""
