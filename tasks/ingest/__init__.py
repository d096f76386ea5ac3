"""Ingest: what the files say. One piece reads one run, and another fills in the pipe at a line's newest run.

Reads the job's listings, dig results and tables of matches.
Writes each run's `LISTED_DEFECTS`, `LISTED_JOINTS`, `LISTED_FEATURES`, `SET_ASIDE` and any `MANUAL_MATCHES`, and each
line's `INGESTED_DEFECTS` and `JOINTS`.
"""
