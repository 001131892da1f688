# The gain and bandwidth of a one-transistor amplifier, simulated by ngspice.
# On Debian or Ubuntu: apt install ngspice

inputs:
  r_bias: {range: [10, 15], unit: kΩ}
  r_collector: {range: [2, 5], unit: kΩ}
  r_emitter: {range: [10, 200], scale: log, unit: Ω}
  c_load: {range: [5, 200], scale: log, unit: pF}
  beta: [80, 300]                 # the transistor's current gain

outputs:
  gain: {unit: dB}
  bandwidth: {unit: Hz}

simulator:
  command: ngspice -b amplifier.cir
  templates: [amplifier.cir]
  # With no `file`, standard output is read. ngspice exits with 0 when a measurement fails, but
  # its line is then missing, so the run counts as failed.
  read:
    gain: {regex: '^gain_db\s*=\s*(\S+)'}
    bandwidth: {regex: '^bandwidth\s*=\s*(\S+)'}
  timeout: 60

budget:
  runs: 60

design:
  validation: 20
