"""From tracks in pixels to people in metres."""
