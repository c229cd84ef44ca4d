"""Reading and writing what is stored, one noun a module."""
