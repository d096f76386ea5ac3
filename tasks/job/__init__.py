"""The job file: its schema, its uncertainty model, its reader, and the settings that it gives each line."""
