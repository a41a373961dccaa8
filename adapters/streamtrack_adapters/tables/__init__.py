"""Tables of clicks, one to a row: delimited text and Parquet."""
