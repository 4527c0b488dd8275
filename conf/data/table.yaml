# Your own CSV or Excel file; data.table=FILE chooses this by itself
source: table
