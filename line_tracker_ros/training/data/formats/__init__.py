"""Label files and labelled sequences, read as photos."""
