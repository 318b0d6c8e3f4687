"""Reading and writing.

All input goes one way, which `loading` shows. `read/` turns files into tables under our own column
names, `build/` checks their cells and makes the `Problem`, and `warnings/` looks for signs that it
is wrong all the same. `write/` goes the other way. `documents`, `town_tables` and `graphs` hold the
stored forms that both directions share.
"""
