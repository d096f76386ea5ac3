"""Step 3: cells and their settings to the tables of defects, joints and features. Nothing here infers a setting."""
