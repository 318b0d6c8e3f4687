"""Reading and writing.

All input goes one way, which `loading` shows: bytes (`files`); one reader for each format
(`formats`); a role for each table found (`sources`); columns under our names (`tables`); other
programs' conventions (`dialects`); `checks`; and a `Problem`. `saving` goes the other way.
"""
