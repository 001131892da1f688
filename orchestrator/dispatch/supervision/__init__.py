"""The process that runs an attempt's commands, and what it observes of them."""
