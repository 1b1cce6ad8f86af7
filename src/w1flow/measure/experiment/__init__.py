"""Many movies under several conditions: what each one gave, and what the replicates say together."""
