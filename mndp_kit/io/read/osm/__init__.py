"""OpenStreetMap: what its tags mean, and how its own files become roads and their surroundings.

`tags` and `road_types` serve every way in: its own files, osmnx's graphs and GDAL's layers.
"""

CREDIT = "© OpenStreetMap contributors (ODbL, openstreetmap.org/copyright)"
