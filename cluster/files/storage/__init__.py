"""One module for each way in which a table is stored. `table.read_table` chooses among them."""
