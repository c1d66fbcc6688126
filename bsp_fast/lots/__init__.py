"""Deciding on, simulating and learning from tested lots."""
