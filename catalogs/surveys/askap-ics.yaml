# The CRAFT incoherent-sum survey.
format_version: 1
name: askap-ics
telescopes: [ASKAP]
start: 2018-08-01
reference: James et al. 2022 (zdm)
snr_threshold: 9
caveat: zdm's own analyses cut this survey at S/N 14, not at its nominal 9.
records:
  - name: "20180924B"
    snr: 21.1
    source: zdm table CRAFT_ICS_HTR_Catalogue1
sources:
  snr_threshold: zdm survey file CRAFT_ICS_892
