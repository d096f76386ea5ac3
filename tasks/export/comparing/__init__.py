"""Two sets of results side by side: which joint is which, what has changed, and the names that digs keep."""
