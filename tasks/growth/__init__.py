"""Growth: what the evidence says of each defect's true depth and rate, and its size at a time. One piece is one line.

Reads each run's `LISTED_DEFECTS`, `LISTED_JOINTS` and `MANUAL_MATCHES`.
Writes `DEFECT_GROWTH` and, with several runs, `MATCHES`, `WELDS` and `PREVIOUS_JOINTS`.
"""
