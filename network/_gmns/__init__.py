"""Roads as GMNS tables."""
