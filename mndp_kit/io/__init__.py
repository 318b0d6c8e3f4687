"""Reading and writing.

All input goes one way, which `reading` shows. `read/` turns files into tables under our own column
names, `assemble/` checks their cells and makes the problem, and `warnings/` looks for signs that it
is wrong all the same. `write/` goes the other way. `documents`, `town_tables` and `graphs` hold the
stored forms that both directions share.
"""
