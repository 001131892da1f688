"""Before a campaign runs: what can be found wrong with it, without a run and with one."""
