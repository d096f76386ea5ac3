"""Segment: cut each line into batches of whole segments, and choose the joints to sample and to explain.

Reads `TO_ASSESS`, and the ranking when it chooses joints. It writes no table: it gives `Batch` records.
"""
