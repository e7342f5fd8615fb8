"""Broken columns: finding them, and mending the rows in which they are broken."""
