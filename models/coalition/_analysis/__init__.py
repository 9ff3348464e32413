"""Which coalition to form, and how to share its cost."""
