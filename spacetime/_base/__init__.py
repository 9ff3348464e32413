"""What every layer uses: errors, limits, tolerances, argument checks, progress and tables."""
