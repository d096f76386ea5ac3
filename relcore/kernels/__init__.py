"""The compiled method of Gong and Zhou (2017). docs/speed.md says how the parts fit."""
