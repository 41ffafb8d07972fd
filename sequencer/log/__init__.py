"""What is kept on disk: logs of blocks, and checkpoints."""
