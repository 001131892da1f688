# History matching: find the inputs of a faulted reservoir that agree with its first three years,
# and forecast ten. history.csv is Flow's own run at throw 10.4, k_good 131.7 and k_poor 1.31, with
# noise of the stated sds added.
# On Debian or Ubuntu: apt install libopm-simulators-bin; pip install resfo

inputs:
  throw: {range: [0, 50], unit: ft}
  k_good: {range: [100, 200], unit: mD}
  k_poor: {range: [0.1, 50], scale: log, unit: mD}

outputs:
  oil_rate: {grid: {from: 0, to: 3650, points: 21}, unit: STB/d}
  water_cut: {grid: {from: 0, to: 3650, points: 21}, range: [0, 1]}
  total_oil: {unit: STB}                      # not observed, so it is only forecast

observations: history.csv

simulator:
  command: flow FAULT.DATA --threads-per-process=1
  templates: [FAULT.DATA]
  constants: {nx: 100, split: 2}              # 100 x 1 x 12 cells
  env:                                        # or Flow starts an MPI daemon, open to the network
    OMP_NUM_THREADS: 1
    OMPI_MCA_ess_singleton_isolated: 1
    OMPI_MCA_btl: self
    OMPI_MCA_pml: ob1
  read:
    oil_rate: {file: FAULT.SMSPEC, vector: WOPR, well: PROD}
    water_cut: {file: FAULT.SMSPEC, vector: WWCT, well: PROD}
    total_oil: {file: FAULT.SMSPEC, vector: FOPT, time: 3650}   # in days
  timeout: 10m

budget:
  runs: 80                                    # it stops sooner if the posterior settles
