"""Segment: how the work is cut. It reads `TO_ASSESS`, and writes no table: it gives `Batch` records."""
