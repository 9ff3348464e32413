"""The km and minutes between the sites of a case."""
