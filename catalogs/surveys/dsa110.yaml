# zdm's file has no exposure. Its beam is a Gaussian, 1.22 wavelengths over the 4.65 m dish wide.
format_version: 1
name: dsa110
telescopes: [DSA-110]
label: DSA-110
reference: zdm survey file DSA.ecsv (SHA-256 8174407e), github.com/FRBs/zdm
snr_threshold: 8.5
fluence_threshold: "1.9 Jy ms"
width: "1 ms"
sampling_time: "0.262144 ms"
channel_width: "0.244141 MHz"
frequency: "1405 MHz"
max_dm: "1500 pc / cm3"
beam: {type: gaussian, fwhm: "3.2076 deg", min_response: 0.001}
sources:
  snr_threshold: zdm survey file DSA
  fluence_threshold: zdm survey file DSA
  width: zdm survey file DSA
  sampling_time: zdm survey file DSA
  channel_width: zdm survey file DSA
  frequency: zdm survey file DSA
  beam: zdm survey file DSA
  max_dm: zdm survey file DSA
