"""While a campaign runs: its workers, its attempts, and when to plan, retry or halt."""
