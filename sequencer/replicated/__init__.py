"""The journal in a NATS JetStream stream, which replicates it and elects the sequencer that leads."""
