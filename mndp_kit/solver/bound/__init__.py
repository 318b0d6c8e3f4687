"""Branch and bound, and the lower bounds that it prunes with."""
