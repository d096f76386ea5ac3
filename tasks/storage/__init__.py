"""All that passes between stages, and where it is kept: schemas, records, the working folder and the results."""
