"""One label file from several sources, completed by teachers."""
