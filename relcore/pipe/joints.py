"""The lengths in which line pipe is made."""

USUAL_JOINT_M = 12.0
"""Line pipe usually comes in lengths of about 12 m."""
DOUBLE_JOINT_M = 25.0
"""Two lengths that were welded in the yard, which is the longest joint that is common."""
