"""Priced DDIA, whose steps move money between building and widening."""
