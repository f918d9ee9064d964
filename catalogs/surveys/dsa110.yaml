format_version: 1
name: dsa110
telescopes: [DSA-110]
reference: James et al. 2022 (zdm)
snr_threshold: 8.5
sources:
  snr_threshold: zdm survey file
