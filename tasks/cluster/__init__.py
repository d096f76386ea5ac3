"""Cluster: what defects make together. The rules and the physics both take it from here. One piece is one line.

Reads `INGESTED_DEFECTS`, `JOINTS` and `DEFECT_GROWTH`.
Writes `TO_ASSESS` and `DEFECT_GROUPS`.
"""
