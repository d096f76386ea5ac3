"""Rank: what matters most. Targets, consequences, the ranking, and sums over segments and lines."""
