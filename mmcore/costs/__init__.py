"""What a search with lalpulsar_Weave covers, and the time and memory that it takes."""
