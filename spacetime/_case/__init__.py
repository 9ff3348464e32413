"""The case: its format, its checks and its files."""
