"""Reading and writing CSV files and workbooks, and bringing their runs into a study."""
