"""From probabilities to decisions: yearly figures, targets, ALARP bands and digs."""
