# Instances A to E (de Queiroz 2011, 5.2). B to D need a case with the regions SE, S, NE and N.
common: >-
  seed=${seeds} case.stages=${stages} tree=mc branches=geometric branches.n=${branches} forward.paths=${forward}
  forward.backward_paths=${backward} stopping.max_iterations=${iterations} assess=pgp
  assess.paths=${paths} simulate.paths=2 tracking.plots=false what_if.initial_storage=0.5
arms:
  A: ""
  B: what_if.plants={New:{kind:hydro,reservoir:SE,capacity:2025,energy:1400}}
  C: what_if.exchange_capacity={SE-S:1000,S-SE:1000,SE-NE:1000,NE-SE:1000,SE-N:1000,N-SE:1000}
  D: what_if.demand_scale={S:1.02,NE:1.02}
  E: what_if.initial_storage=0.1
sizes:
  smoke: {seeds: 0, stages: 3, branches: 20, forward: 2, backward: 2, iterations: 2, paths: 20}
  default: {seeds: range(4), stages: 24, branches: 200, forward: 128, backward: 32, iterations: 45, paths: 3200}
  paper: {seeds: 0, paths: 12800}
report:
  title: "Case study: instances A to E"
  text: >-
    Follows tables 5.5 to 5.9 of de Queiroz (2011). A starts half full; B adds 2,025 MW of run-of-river plant; C adds 1,000 MW to the
    links of SE; D raises the demand of S and NE by 2%; E starts 10% full.
  labels: {arm: Instance, arm=B: "B, new plant", arm=C: "C, new lines", arm=D: "D, more demand", arm=E: "E, low start", left: "Left to gain, %"}
  against: {arm: A}
  tables:
    costs: {caption: Each instance's cost on the true process., metrics: [upper_mean, left], changes: upper_mean}
  figures:
    costs: {caption: Each instance's cost against A's., changes: upper_mean}
