"""The parts of `Problem`: its fields and tables, and its edits of projects and of links."""
