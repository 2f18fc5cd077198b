"""Delivery rules: who sends a file. Both engines apply them through `selection.select`."""
