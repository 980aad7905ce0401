"""The trackers that people use today, each with the settings that they tune by hand.

A peer takes a run, a sensor model, whether it must be causal, and its settings. It gives positions or rooms.
"""
