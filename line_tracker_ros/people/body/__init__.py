"""The model of a body: its stature, its posture, and its place on the floor."""
