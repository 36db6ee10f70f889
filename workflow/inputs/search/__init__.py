"""The record of one search, and how a user's choices make it."""
