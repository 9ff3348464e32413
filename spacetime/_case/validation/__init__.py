"""The checks that a case must pass before it is solved."""
