"""Rank: what matters most. Targets, consequences, the ranking, and sums over segments and lines.

One piece judges one batch against its targets, and writes its `JOINT_FIGURES` and `SHARES`. From those the
command chooses the joints to sample, and writes the network's `RANKED`, `SEGMENTS`, `LINE_SUMS` and `DUE_ONLY_FOR`.
"""
