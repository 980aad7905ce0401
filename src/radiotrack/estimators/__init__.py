"""Estimates that need no model of motion."""
