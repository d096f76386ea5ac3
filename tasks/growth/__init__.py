"""Growth: give every defect its true depth and its rate, from the line's runs, digs and age. One piece is one line.

Reads each run's `RUN_DEFECTS`, `RUN_JOINTS` and `MANUAL_MATCHES`, and the line's `INGESTED_DEFECTS` and `TO_ASSESS`.
Writes `DEFECT_GROWTH` and `GROWTH_TO_ASSESS` and, with several runs, `MATCHES`, `WELDS` and `PREVIOUS_JOINTS`.
"""
