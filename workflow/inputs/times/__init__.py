"""Files of segments and observing times, and the cutting of those into segments."""
