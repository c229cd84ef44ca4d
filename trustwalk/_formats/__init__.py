"""Reading interactions from files and Python objects, and writing tables to files."""
