"""What a search finds in Gaussian noise."""
