"""Reading a listing, in three steps: a file to `cells`, cells to `settings`, and both to `tables`."""
