"""The topics besides `tracks`: for Nav2, a follower, REP-155 and viewers."""
