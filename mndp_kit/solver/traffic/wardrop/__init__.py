"""The user equilibrium, in which every driver takes a fastest route."""
