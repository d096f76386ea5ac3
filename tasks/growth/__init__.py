"""Growth: compare each line's runs, and measure every defect's rate. One piece is one line that has several runs.

Reads each run's `RUN_DEFECTS`, `RUN_JOINTS` and `MANUAL_MATCHES`, and the line's `INGESTED_DEFECTS` and `TO_ASSESS`.
Writes `DEFECT_GROWTH`, `GROWTH_TO_ASSESS`, `MATCHES`, `WELDS` and `PREVIOUS_JOINTS`.
"""
