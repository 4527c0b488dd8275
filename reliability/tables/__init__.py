"""Reading users' text files and tables, and writing CSV and Excel."""
