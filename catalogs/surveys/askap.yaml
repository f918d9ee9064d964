# The CRAFT fly's-eye survey.
format_version: 1
name: askap
telescopes: [ASKAP]
end: 2018-08-01
label: ASKAP fly's eye
reference: James et al. 2019, MNRAS 483, 1342
snr_threshold: 9.5
fluence_threshold: "26 Jy ms"
width: "1.2656 ms"
sampling_time: "1.2656 ms"
frequency: "1196 MHz"
channel_width: "1 MHz"
max_dm: "3055 pc / cm3"
beam: {type: measured, name: lat50_log}
exposure: "1274.6 d"  # antenna-days
n_bursts: 19
record_table: ../james2019_askap.ecsv
records:
  - name: "20180417A"
    snr: 17.5
    source: zdm survey file CRAFT_class_I_and_II (James et al. 2022)
sources:
  snr_threshold: James et al. 2019, Table 3
  fluence_threshold: Shannon et al. 2018, as quoted by James et al. 2019
  width: James et al. 2019
  sampling_time: James et al. 2019
  frequency: zdm survey file CRAFT_class_I_and_II (James et al. 2022)
  channel_width: zdm survey file CRAFT_class_I_and_II (James et al. 2022)
  beam: zdm's measured pattern
  exposure: zdm survey file CRAFT_class_I_and_II (James et al. 2022)
  n_bursts: the bursts of that exposure above S/N 9.5 (James et al. 2019)
  max_dm: zdm survey file CRAFT_class_I_and_II (James et al. 2022)
