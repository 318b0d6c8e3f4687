"""Signs that input which was read without error may still be wrong."""
