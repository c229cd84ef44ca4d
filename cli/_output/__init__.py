"""What commands print. Results go to standard output, and all that is said about them to error."""
