"""Reading and writing: the tables that people save, and the schema of stored records."""
