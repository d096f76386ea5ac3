"""The order of the stages, what they run on, and the command line. Only the commands and `scheduled` are public."""
