# Laminar flow over a backward-facing step, simulated by OpenFOAM's simpleFoam.
# On Debian or Ubuntu: apt install openfoam

inputs:
  speed: {range: [0.02, 0.1], unit: m/s}                # at the inlet
  viscosity: {range: [8, 80], scale: log, unit: mm²/s}

outputs:
  pressure_drop: {unit: m²/s²}                          # over the density
  floor_speed: {unit: m/s}                              # 40 mm behind the step

simulator:
  setup: [export WM_PROJECT_DIR=/usr/share/openfoam]    # elsewhere: module load openfoam
  command: ./Allrun
  files: [Allrun, system/]          # Allrun goes to its own folder, so each run needs a copy
  templates: [0/, constant/]        # copied too, and filled in where a file has a placeholder
  links: [constant/polyMesh]        # but the mesh is never copied
  # simpleFoam also exits with 0, and prints End, when it has only run out of iterations.
  success: {regex: '^SIMPLE solution converged', file: log.simpleFoam}
  read:
    pressure_drop: {file: postProcessing/probes/0/p, column: 2}
    floor_speed: {file: postProcessing/probes/0/U, column: 5}   # time, then x, y and z of each probe
  timeout: 5m

budget:
  runs: 30
