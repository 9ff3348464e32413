"""What the readers of road networks share."""
