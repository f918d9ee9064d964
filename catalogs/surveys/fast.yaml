format_version: 1
name: fast
telescopes: [FAST]
label: FAST
reference: zdm survey file FAST.ecsv (SHA-256 42c9646b), github.com/FRBs/zdm
snr_threshold: 7
fluence_threshold: "0.0146 Jy ms"
width: "1 ms"
sampling_time: "0.196608 ms"
channel_width: "0.122 MHz"
frequency: "1250 MHz"
exposure: "108.38 d"
n_bursts: 9
max_dm: "4350 pc / cm3"
beam: {type: measured, name: FAST_log}
sources:
  snr_threshold: zdm survey file FAST
  fluence_threshold: zdm survey file FAST
  width: zdm survey file FAST
  sampling_time: zdm survey file FAST
  channel_width: zdm survey file FAST
  frequency: zdm survey file FAST
  exposure: zdm survey file FAST
  n_bursts: zdm survey file FAST
  beam: zdm survey file FAST
  max_dm: zdm survey file FAST
