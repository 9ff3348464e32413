"""What steers the operators: acceptance, adaptation, chains and the population."""
