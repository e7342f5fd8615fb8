"""Watching a model over time: spot checks, one alarm and a history."""
