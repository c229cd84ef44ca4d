"""The command and the embedded stack. Only the command line is public."""
