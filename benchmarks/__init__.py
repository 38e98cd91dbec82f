"""pfdgen beside its peers: `make bench`. docs/performance.md describes the method."""
