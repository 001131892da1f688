# The `reservoir` example on two grids. The fine one is emulated; the coarse one is cheaper, and
# helps as far as it resembles the fine one. Each level chooses both the sites and their grids.
# On Debian or Ubuntu: apt install libopm-simulators-bin; pip install resfo

inputs:
  throw: {range: [0, 50], unit: ft}
  k_good: {range: [100, 200], unit: mD}
  k_poor: {range: [1e-3, 50], unit: mD}       # Flow aborts at exactly 0

outputs:
  oil_rate: {unit: STB/d}

fidelities:
  - name: coarse
    cost: 0.22                                # its measured CPU time, in fine runs
    simulator: &flow
      command: flow FAULT.DATA --threads-per-process=1
      templates: [FAULT.DATA]
      constants: {nx: 40, split: 1}           # 40 x 1 x 6 cells
      env:                                    # or Flow starts an MPI daemon, open to the network
        OMP_NUM_THREADS: 1
        OMPI_MCA_ess_singleton_isolated: 1
        OMPI_MCA_btl: self
        OMPI_MCA_pml: ob1
      read:
        oil_rate: {file: FAULT.SMSPEC, vector: WOPR, well: PROD, time: 3650}   # in days
      timeout: 10m
  - name: fine
    cost: 1
    simulator:
      <<: *flow                               # the same as above, except for the grid
      constants: {nx: 100, split: 2}          # 100 x 1 x 12 cells

budget:
  cost: 50
