"""From roads to a town: zones, estimated trips, counts, and ideas for projects."""
