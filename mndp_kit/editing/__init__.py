"""A problem's tables, and the edits that make changed copies of it."""
