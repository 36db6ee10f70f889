"""What is observed: detectors, segments, and each segment's bases for phase and response."""
