"""Cache storage, the policy contract, and the online policies."""
