"""Where a camera looks from: degrees from straight ahead of the subject, and above the level."""

VIEW, SIDE_VIEW, HIGH_VIEW = (55.0, 11.3), (85.0, 6.0), (70.0, 50.0)
