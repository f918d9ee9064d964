# An invented survey with the keys that release 0.2.0 added to format version 1.
format_version: 1
name: labelled
label: Labelled Dish
snr_threshold: 9
fluence_threshold: "2 Jy ms"
calibration_error: 0.2
channel_width: "0.5 MHz"
beam: {type: measured, name: FAST_log}
