"""What is returned: a `Plan`, a `Result`, and the error bar."""
