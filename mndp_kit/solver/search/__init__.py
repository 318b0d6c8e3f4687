"""DDIA and its steps, and the evaluation of designs that every search shares."""
