format_version: 1
name: meertrap
telescopes: [MeerKAT]
reference: James et al. 2022 (zdm)
snr_threshold: 8
sources:
  snr_threshold: zdm survey file
