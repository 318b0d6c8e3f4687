"""The explorer's whole state as one value, which can be saved, solved and replayed."""
