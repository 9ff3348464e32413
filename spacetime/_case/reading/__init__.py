"""From a case's files and tables to typed columns."""
