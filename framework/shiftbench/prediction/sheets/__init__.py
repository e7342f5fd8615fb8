"""Sheets of rows for a person to label: their stamps, and writing and reading them."""
