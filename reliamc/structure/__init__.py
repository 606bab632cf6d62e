"""What makes a system fail: gate graphs, decision diagrams and cut sets."""
