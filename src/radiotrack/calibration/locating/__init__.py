"""Locating unplaced anchors: from ranges between them, from a walk, and from readings at known places."""
