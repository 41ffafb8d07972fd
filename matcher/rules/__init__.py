"""The rules that trade the books, one to a file."""
