"""One module per command: flags in, a call to the API."""
