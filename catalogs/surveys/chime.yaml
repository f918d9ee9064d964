format_version: 1
name: chime
telescopes: [CHIME, CHIME/FRB]
label: CHIME/FRB
reference: CHIME/FRB Collaboration 2021, ApJS 257, 59
snr_threshold: 12  # for statistics; the search triggers near 9
frequency: "600 MHz"
caveat: >-
  This slope is from the S/N, and is not corrected for selection effects. The slope that the
  CHIME/FRB team published with Catalog 1 is corrected for them, by injections of simulated bursts.
cuts:
  - {reason: flagged as excluded, column: excluded_flag, equals: 0}
  - reason: side-lobe burst
    names: ["20190125B", "20190202B", "20190210D"]
  - {reason: side-lobe burst, column: sidelobe_flag, equals: 0, optional: true}
  - {reason: found by citizen science, column: citizen_science_flag, equals: 0, optional: true}
  - {reason: DM below 1.5 times the Galactic DM, column: dm, at_least: 1.5, times: dm_galactic}
  - {reason: DM below 100, column: dm, at_least: "100 pc / cm3"}
  - {reason: scattering time of 10 ms or more, column: scattering, below: "10 ms", after_threshold: true}
sources:
  snr_threshold: CHIME/FRB Collaboration 2021
  frequency: CHIME/FRB Collaboration 2021 (the band is 400 to 800 MHz)
  cuts: those of Catalog 1, as the code of Shin et al. 2023 applies them, and Catalog 2's two flags
