"""Segment: how the work is cut."""
