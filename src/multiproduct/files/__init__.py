"""Reading and writing files: one place for encodings, tables and atomic writes."""
