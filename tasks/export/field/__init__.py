"""What a crew takes to the field: the dig sheets, the table of results to fill in, and the maps."""
