"""The search that chooses each piece's pickup van, run and delivery trip."""
