"""What is made from a plan: its folder, report, plots, link loads and GeoJSON."""
