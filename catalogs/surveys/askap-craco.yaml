# ASKAP's coherent search. It runs beside the incoherent sum, so a date cannot identify it.
format_version: 1
name: askap-craco
telescopes: [ASKAP]
automatic: false
reference: James et al. 2022 (zdm)
snr_threshold: 9.5
sources:
  snr_threshold: zdm survey file CRAFT_CRACO_900
