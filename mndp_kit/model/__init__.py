"""Immutable, validated data."""
