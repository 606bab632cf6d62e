"""What is built on several solves, or on the structure itself."""
