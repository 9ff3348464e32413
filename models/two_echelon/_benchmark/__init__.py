"""The benchmark files that are read as two-echelon cases."""

from spacetime.models.two_echelon._benchmark import breunig, dellaert, perboli

READERS = (breunig.read, perboli.read, dellaert.read)
