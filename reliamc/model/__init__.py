"""What a file describes: systems, limit states, hybrid systems and their distributions."""
