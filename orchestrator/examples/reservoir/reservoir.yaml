# The oil rate and water cut of a faulted reservoir over ten years of water flood. It is after the IC
# Fault model of Busby, Farmer and Iske's section 8.2.2, but is not their deck.
# On Debian or Ubuntu: apt install libopm-simulators-bin; pip install resfo

inputs:
  throw: {range: [0, 50], unit: ft}
  k_good: {range: [100, 200], unit: mD}
  k_poor: {range: [1e-3, 50], unit: mD}       # Flow aborts at exactly 0

outputs:
  oil_rate: {unit: STB/d}                     # at the end
  oil_history: {grid: {from: 0, to: 3650, points: 21}, unit: STB/d}
  water_cut: {grid: {from: 0, to: 3650, points: 21}, range: [0, 1]}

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
    oil_rate: {file: FAULT.SMSPEC, vector: WOPR, well: PROD, time: 3650}   # in days
    oil_history: {file: FAULT.SMSPEC, vector: WOPR, well: PROD}
    water_cut: {file: FAULT.SMSPEC, vector: WWCT, well: PROD}
  timeout: 10m

budget:
  runs: 146

design:
  initial: 22
  validation: 60
