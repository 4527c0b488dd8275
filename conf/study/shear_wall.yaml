# What a more accurate drift capacity model is worth to 36 concrete shear walls
# After Aladsani and Burton 2025. Lengths in feet, floor loads in psf, strengths in ksi.
_target_: reliability.studies.shear_wall.study.shear_wall
archetypes:  # numbered from 1 in this order
  - {category: D_max, storeys: 2, aspect_ratios: [2, 2.5]}
  - {category: D_max, storeys: 4, aspect_ratios: [2, 2.5, 3, 3.5]}
  - {category: D_max, storeys: 8, aspect_ratios: [2, 2.5, 3, 3.5, 4]}
  - {category: D_max, storeys: 12, aspect_ratios: [2, 2.5, 3, 3.5, 4]}
  - {category: D_min, storeys: 2, aspect_ratios: [2, 2.5, 3, 3.5, 4]}
  - {category: D_min, storeys: 4, aspect_ratios: [2, 2.5, 3, 3.5, 4]}
  - {category: D_min, storeys: 8, aspect_ratios: [2, 2.5, 3, 3.5, 4]}
  - {category: D_min, storeys: 12, aspect_ratios: [2, 2.5, 3, 3.5, 4]}
only: null  # a list of archetype numbers
categories:
  D_max: {s_ds: 1.0, s_d1: 0.6}
  D_min: {s_ds: 0.5, s_d1: 0.2}
building:
  storey_height: 12
  plan_length: 150
  plan_width: 75
  bay: 25
  walls: 2  # assumed: in the direction of shaking
  dead: 125
  live: 40
  fc: 6
  fy: 60
  response_modification: 5
  deflection_amplification: 5
  importance: 1
  redundancy: 1  # assumed
  long_period: 8  # s; assumed
  cracked_stiffness: 0.5  # assumed
  drift_limit: 0.02
  analysis: elf  # or rsa

# Drifts come from the shipped table if it has these walls, and from OpenSees if not.
records: null  # a folder of your own; without one, OpenSees runs a synthetic suite
regenerate: false  # true: run OpenSees even if the table has these walls
table: null  # the drifts.csv of an earlier run, in place of the shipped one
count: 40
spectrum_dispersion: 0.6  # assumed: std of ln Sa about the design spectrum; 0.35 ships too
element: MVLEM  # or SFI_MVLEM
store: betagrad-calls.sqlite

# What the files in `records` leave open. See docs/records.md.
record_unit: null  # of files that state none: g, %g, mg, m/s2, cm/s2, mm/s2, in/s2 or ft/s2
record_dt: null  # s; of files that give no time step
record_columns: null  # the accelerations among several columns, by label or number: [2, 3]
record_resample: false  # true: interpolate records with uneven time steps
record_subfolders: false  # true: search the folders inside, even if this one has records
record_skip: null  # files and folders to leave out, by name or pattern
record_horizontal: null  # files to use although they seem to be vertical components

capacity: null  # a saved surrogate of drift capacity; without one, ACI 318-19 18.10.6.2b
capacity_unit: ratio  # or percent
capacity_inputs: null  # expressions of lambda_b and shear_stress, for inputs of other names
hoops: OH  # for its categorical input
load:
  _target_: surrogates.load
error_mean: 0.999
error_covs: [0.085, 0.15, 0.2, 0.25, 0.3]  # a surrogate adds its own
modelling_factor: 1.0833333333333333  # 0.39 / 0.36: total over record-to-record COV
target_pf: 0.1
most_added: 12  # inches of thickness that a redesign may try
