"""Ingest: find each line's listings, read them, fill in the pipe, and cluster the defects. One piece is one run.

Reads the job's listings and tables of matches.
Writes, for each line, `INGESTED_DEFECTS`, `JOINTS`, `SET_ASIDE` and `TO_ASSESS`. For each run of a line that has
several, it also writes `RUN_DEFECTS`, `RUN_JOINTS` and any `MANUAL_MATCHES`.
"""
