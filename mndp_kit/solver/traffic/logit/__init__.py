"""Logit route choice in its Markov form."""
