"""From the user's input to a validated table, and the adjustments for the design of a study."""
