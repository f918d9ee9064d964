format_version: 1
name: fast
telescopes: [FAST]
reference: James et al. 2022 (zdm)
snr_threshold: 7
sources:
  snr_threshold: zdm survey file
