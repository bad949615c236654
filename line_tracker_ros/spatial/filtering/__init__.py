"""The filters in metres: one range from several sources, and the motion of a centre."""
