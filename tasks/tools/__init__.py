"""What is not a stage: the example network, reading listings alone, fitting a column, and a joint's `Problem`."""
