"""The console in the browser: a page of plain files, which uses the HTTP interface."""
