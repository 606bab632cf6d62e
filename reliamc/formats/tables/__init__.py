"""Tables from CSV files and Excel workbooks, as people save them: from bytes to cells that know their places."""
