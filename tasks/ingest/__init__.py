"""Ingest: what the files say. Listings, the pipe, dig results and repairs."""
