"""What `hrisotfs bench` times."""
