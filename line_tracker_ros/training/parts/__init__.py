"""The recipes of the trackers' small networks, a file for each."""
