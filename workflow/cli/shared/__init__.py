"""The options and ways of printing that commands share."""
