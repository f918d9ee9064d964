# An invented survey that uses every key of format version 1 but record_table.
format_version: 1
name: pinned
telescopes: [Pinned Dish]
start: 2029-01-01
end: 2032-01-01
automatic: true
reference: An invented survey
caveat: Its bursts are invented.
snr_threshold: 8
fluence_threshold: "4 Jy ms"
width: "1 ms"
sampling_time: "0.25 ms"
frequency: "1.4 GHz"
beam: {type: gaussian, fwhm: "30 arcmin", n_beams: 7}
exposure: "210 d"
n_bursts: 24
cuts:
  - {reason: possibly Galactic, column: dm, at_least: "150 pc / cm3"}
  - {reason: seen in every beam, names: ["20300104A"]}
  - {reason: too wide, column: width, below: "30 ms", optional: true, after_threshold: true}
records:
  - {name: "20300102A", aliases: ["300102"], snr_threshold: 7.5, source: invented}
  - {name: "20300103A", exclude: found by eye, source: invented}
sources:
  snr_threshold: invented
