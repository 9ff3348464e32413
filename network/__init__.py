"""Road networks. The public names are exported by `spacetime` itself."""
