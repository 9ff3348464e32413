"""The moves of the search: removal, insertion, exchanges and crossover."""
