"""The plan: its routes, tables and files."""
