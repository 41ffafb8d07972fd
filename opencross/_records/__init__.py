"""What passes between the processes, and what they store. Programs use the commands and events instead."""
