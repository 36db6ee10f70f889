"""The style, figures and parts that every page shares."""
