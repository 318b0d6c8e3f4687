"""Flows for a given design."""
