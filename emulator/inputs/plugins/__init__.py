"""What policies, delivery rules and agents have in common, whether ours or a user's."""
