"""report.html: one page about a plan, which works offline."""
