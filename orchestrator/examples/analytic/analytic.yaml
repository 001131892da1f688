# A campaign to start from. Put your own inputs and simulator in it, and then:
#
#   emuloop check analytic.yaml --run    try one run
#   emuloop run analytic.yaml            start, or resume
#   emuloop dashboard analytic.yaml      watch

inputs:
  x: [-8, 8]
  y: [-8, 8]
  z: [-8, 8]                      # hardly matters, as `emuloop analyze` will show
  # k: {range: [1e-3, 50], scale: log, unit: mD}
  # layers: {range: [2, 12], type: integer}

outputs: [f]                      # or {f: {target: 0.5}}, to stop once the error is that small

simulator:
  python: model.py:simulate       # called with the inputs as keyword arguments

# A program, in place of a function:
#
# simulator:
#   command: ./solver case.inp    # runs in a fresh folder, with no shell
#   templates: [case.inp]         # in which {{ x }} becomes the value of x
#   read:
#     f: {file: out.txt, regex: 'f = (\S+)'}
#   timeout: 2h

budget:
  runs: 60                        # raise it and run again to go on

design:
  initial: 18                     # the first level
  batch: 7                        # each later one
  validation: 20                  # extra runs, which test the emulator and never train it

# cluster: {workers: 4}           # how many runs go on at once
