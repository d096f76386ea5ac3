"""What every stage may use: errors, units, limits, text files, URLs and the vendors' vocabulary."""
