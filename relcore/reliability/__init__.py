"""General reliability methods. `relcore` offers them, and docs/library.md describes them."""
