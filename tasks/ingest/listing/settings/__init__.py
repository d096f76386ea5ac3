"""Step 2: cells to settings. All that is inferred or asked is here, and each answer is a key of [[line.run]]."""
