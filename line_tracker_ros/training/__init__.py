"""From labelled photos to a model file: data, targets, losses, the loop and export."""
