format_version: 1
name: mysurvey
telescopes: [My Dish]
reference: An invented survey
snr_threshold: 8
fluence_threshold: "4 Jy ms"
width: "1 ms"
frequency: "1.4 GHz"
beam: {type: gaussian, fwhm: "30 arcmin", n_beams: 7}
exposure: "210 d"
n_bursts: 10
caveat: The first month was searched by eye.
cuts:
  - {reason: possibly Galactic, column: dm, at_least: "100 pc / cm3"}
sources:
  snr_threshold: the search pipeline's configuration
