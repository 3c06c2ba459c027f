"""What a repair plan costs and achieves, and which limits it breaks."""
