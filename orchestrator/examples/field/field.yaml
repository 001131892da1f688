# Match six years of five wells, and forecast twelve. history.csv is one run of Flow, with noise.
inputs:
  k_top: {range: [30, 500], scale: log, unit: mD}
  k_base: {range: [30, 500], scale: log, unit: mD}
  kv_kh: {range: [0.01, 0.5], scale: log}
  porosity: [0.14, 0.26]
  aquifer: {range: [5, 200], scale: log}
  fault: {range: [0.001, 1], scale: log}
outputs:
  FOPT: {unit: sm3}   # the last value. It is not observed, so it is only forecast.
  WBHP: {each: &wells [P1, P2, P3, P4, P5], unit: bar,
         grid: &years {from: 2015-01-01, to: 2027-01-01, points: 49}}
  WGOR: {each: *wells, grid: *years, unit: sm3/sm3}
  WWCT: {each: *wells, grid: *years, range: [0, 1]}
observations:
  table: history.csv
  sd: {WBHP: 2, WGOR: 5%, WWCT: 0.02}
simulator:
  command: flow FIELD.DATA --threads-per-process=1
  templates: [FIELD.DATA]
  read_from: FIELD.SMSPEC
  # Without these, Flow starts an MPI daemon that is open to the network.
  env: {OMPI_MCA_ess_singleton_isolated: 1, OMPI_MCA_btl: self, OMPI_MCA_pml: ob1}
  timeout: 10m
budget: {runs: 80}
