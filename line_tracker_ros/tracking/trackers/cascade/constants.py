"""The cascade's fixed limits, which `line-tracker tune` does not search.

The fitted constants are settings, so that a parameter file can hold them. They are together in
`line_tracker_ros.settings.fitted`. Scores here are normalised.
"""

FULL_SCORE = 0.97
"""What a detector that does not say is taken to give a person in plain view."""
PAUSE = 0.5
"""Seconds. After a longer time step, tracks that expired during it are dropped before matching."""
MIN_LOST_IN_PAUSE = 1.0
"""Seconds. A track outlives a pause this long, however low `cascade.max_lost` is."""
ZOOM_LIMITS = (0.5, 2.0)
"""The factors by which camera motion may scale a box in one frame."""
SHIFT_TIME = 0.2
"""Seconds: the time constant of the tracks' common shift, as it is added to their velocities."""
GATE_DEVIATIONS = 2.0
"""Standard deviations of a track's x that widen its gate, by at most one body height."""
UNIT_VARIANCES = 1000.0
"""Per squared body height. The variance cost is 0 for a variance of one over this."""
AXIS_VARIANCE = 0.2
"""The usual squared change of a detected axis between frames, in half sides of the box."""
LEANING_TURN = 1.0
"""An axis whose squared distance from another exceeds this shows another posture."""
DETECTION_WEIGHT = 0.5
"""How far a published box moves from the filter's estimate towards a detection of score 1."""
MAX_COUNTED_TIME, TIME_OFFSET = 5.0, 0.1
"""Seconds. Coasting counts a track's detected time up to the first, and adds the second."""
OCCLUDER_DEPTH = 0.9
"""Body heights from a box's top. A box whose lower edge is below this point is in front."""
KEY_TIME = 0.25
"""Seconds for which an unseen track is still fed back to the network."""
KEY_SCORE = 0.65
"""The mean score that an upright body needs to be fed back to the network."""
UPRIGHT_ASPECT = 0.55
"""Width over height. A broader box may show someone who bends, falls or lies."""
NEAR_SHARE = 0.25
"""Of the image's shorter side. A smaller, broad box with low scores is more often clutter."""
POSTURE_TIME = 1.0
"""Seconds for which an unseen track may be matched to a box of another posture."""
LYING_ASPECT, POSTURE_CHANGE = 1.5, 1.6
"""One box's width over its height must reach the first, or the other's times the second."""
LONE_ASPECT, LONE_CHANGE, LONE_FLOOR_SHIFT, LONE_SCORE = 1.0, 1.25, 0.35, 0.3
"""Where no other tracked person is within a body length, these replace `LYING_ASPECT`,
`POSTURE_CHANGE`, `MAX_FLOOR_SHIFT` and `cascade.high_score`."""
MAX_POSTURE_CROWDING = 0.15
"""The most IoU that the new box may have with the detection of another track."""
MIN_LENGTH_RATIO = 0.6
"""The least ratio of the two boxes' diagonals."""
PART_LENGTH_RATIO = 0.35
"""The same where a lone person lies, and their track was last seen as only a part of them."""
CONTINUED_IOU, CONTINUED_TIME = 0.5, 0.1
"""A lone person's box may have any shape if it overlaps their last one this much, and they have
been unseen for at most these seconds."""
MAX_FLOOR_SHIFT = 0.25
"""Body lengths by which the two boxes' lower edges may differ."""
MAX_HEAD_SHIFT = 0.25
"""Widths of the narrower box by which the tops of a trunk and its whole body may differ."""
MIN_POSTURE_OVERLAP = 0.15
"""The share of the smaller box that the other must cover."""
REFUTED = -3.0
"""Log odds. A change of posture is not believed below a probability of 5%."""
