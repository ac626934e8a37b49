"""Code that only serves files from earlier releases."""
