# ASKAP's coherent search. It runs beside the incoherent sum, so a date cannot identify it.
format_version: 1
name: askap-craco
telescopes: [ASKAP]
automatic: false
label: ASKAP CRACO
reference: zdm survey file CRAFT_CRACO_900.ecsv (SHA-256 2af3dd26), github.com/FRBs/zdm
snr_threshold: 9.5
fluence_threshold: "1.01 Jy ms"
width: "1 ms"
sampling_time: "13.8 ms"
channel_width: "1 MHz"
frequency: "906 MHz"
exposure: "64.68 d"
n_bursts: 17
max_dm: "18931 pc / cm3"
max_width: "117.3 ms"
beyond_max_width: weakened
beam: {type: measured, name: CRACO_900}
dm_efficiency:
  dm: [0, 490, 701, 711, 721, 811, 821, 861, 871, 951, 961, 981, 991, 1061, 1071, 1081, 1151, 1161,
    1171, 1181, 1191, 1201, 1281, 1301, 1311, 1361, 1371, 1532, 1542, 1562, 1572, 1852, 1862, 2082,
    10000]
  share: [1, 1, 0.993, 0.971, 0.936, 0.935, 0.896, 0.896, 0.862, 0.861, 0.836, 0.835, 0.671, 0.671,
    0.652, 0.649, 0.649, 0.592, 0.518, 0.518, 0.457, 0.237, 0.236, 0.227, 0.14, 0.14, 0.119, 0.119,
    0.084, 0.084, 0.043, 0.04, 0.006, 0.001, 0]
sources:
  snr_threshold: zdm survey file CRAFT_CRACO_900
  fluence_threshold: zdm survey file CRAFT_CRACO_900
  width: zdm survey file CRAFT_CRACO_900
  sampling_time: zdm survey file CRAFT_CRACO_900
  channel_width: zdm survey file CRAFT_CRACO_900
  frequency: zdm survey file CRAFT_CRACO_900
  exposure: zdm survey file CRAFT_CRACO_900
  n_bursts: zdm survey file CRAFT_CRACO_900
  beam: zdm survey file CRAFT_CRACO_900
  max_dm: zdm survey file CRAFT_CRACO_900
  max_width: zdm survey file CRAFT_CRACO_900
  dm_efficiency: zdm's craco_900_mask.npy, reduced to the points that give it to 0.005
