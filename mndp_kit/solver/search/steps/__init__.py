"""The steps of DDIA, and the optimisers of the paper's Table 1 that can take them."""
