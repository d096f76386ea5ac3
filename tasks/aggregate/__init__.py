"""Aggregate: rank the joints, plan the digs, and sum over segments and lines. It runs in the command.

Reads every batch's `JOINT_FIGURES`, and each line's `JOINTS`.
Writes the network's `RANKING`, `DIGS`, `SEGMENTS` and `LINES`.
"""
