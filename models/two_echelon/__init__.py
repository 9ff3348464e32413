"""The two-echelon vehicle routing problem: trucks to satellites, and vans from them."""
