"""JSON Lines: one record, or one list of numbers, a line."""
