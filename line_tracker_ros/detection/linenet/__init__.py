"""LineNet's passes over a frame, and the decoding of its heads."""
