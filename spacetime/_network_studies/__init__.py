"""The space–time network as users query it: paths, isochrones, prisms and flows."""
