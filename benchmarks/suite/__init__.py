"""What `make bench` is made of: rows, the processes that time them, and the report."""
