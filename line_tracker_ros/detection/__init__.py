"""From an image to key lines: pre-processing, inference back ends and head decoding."""
