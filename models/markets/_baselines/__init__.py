"""The methods of the literature, against which the search is compared."""
