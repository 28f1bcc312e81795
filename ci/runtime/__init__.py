"""Runs `confirm` and `avoid` on real programs."""
