"""The benchmark files that are read as multi-depot cases."""

from spacetime.models.multi_depot._benchmark import cordeau, prins, solomon, vrplib

READERS = (cordeau.read, prins.read, solomon.read, vrplib.read)
