"""Aggregate: rank the joints, plan the digs, and sum over segments and lines. It runs in the command.

Reads every batch's `JOINT_FIGURES` and `BATCH_CURVES`, and each line's `JOINTS`, `ANOMALIES` and `UNSEEN`.
Writes the network's `RANKING`, `DIGS`, `INTERVALS`, `SEGMENTS` and `LINES`, and its three tables of conditions.
"""
