"""Learning from a few labels of a batch. Start at `learning.py`."""
