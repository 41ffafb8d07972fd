"""The console in the browser: a page of plain files, and the few routes that it polls."""
