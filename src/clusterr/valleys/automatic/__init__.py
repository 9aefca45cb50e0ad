"""How `find_clusters` prepares a table: its rules, and the transformation that they choose."""
