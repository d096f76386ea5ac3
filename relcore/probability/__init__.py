"""Random variables: distributions, their correlation by the Nataf model, and fitting them to measurements."""
