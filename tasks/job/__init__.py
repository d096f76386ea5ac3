"""The job file: its schema, its uncertainty model, and its reader."""
