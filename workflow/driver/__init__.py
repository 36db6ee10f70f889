"""Running a campaign, in the user's own process."""
