"""Delta and Iceberg tables. Their own libraries say which Parquet files, rows and columns are current."""
