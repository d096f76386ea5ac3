"""Cluster: what defects make together. The rules and the physics both take it from here."""
