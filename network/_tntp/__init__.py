"""Roads from TNTP files."""
