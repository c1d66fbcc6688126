"""The search for the cheapest plan: thin Python over batched kernel calls."""
