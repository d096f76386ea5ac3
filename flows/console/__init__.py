"""The command line: its commands, its progress, and what it prints."""
