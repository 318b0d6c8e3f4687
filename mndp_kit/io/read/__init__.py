"""From files to tables under our own column names.

The steps are bytes (`files`), a reader for each format (`formats/`), a role for each table found
(`sources`), headers and cells (`tables/`), and other programs' conventions (`dialects/`). `osm/`
has OpenStreetMap's rules, and `backdrop` the layers that are drawn under the roads.
"""
