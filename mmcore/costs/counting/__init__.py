"""How many rows of templates Weave's bounded banks hold, and how many it computes."""
