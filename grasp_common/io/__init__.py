"""Reading and writing the files and messages that several packages share."""
