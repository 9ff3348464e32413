"""The report's figures on matplotlib axes. Matplotlib is imported when one is drawn."""
