"""What a method reads and returns: distinct problems, their points, and values."""
