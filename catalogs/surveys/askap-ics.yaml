# The CRAFT incoherent-sum survey. The beam, the exposure and its count are of its 1.3 GHz band.
format_version: 1
name: askap-ics
telescopes: [ASKAP]
start: 2018-08-01
label: ASKAP ICS
reference: zdm survey file CRAFT_ICS_1300.ecsv (SHA-256 e1cbb96f), github.com/FRBs/zdm
snr_threshold: 9
fluence_threshold: "4.4 Jy ms"
width: "1 ms"
sampling_time: "1.27547 ms"
channel_width: "1 MHz"
frequency: "1274.24 MHz"
exposure: "165.506756761 d"
n_bursts: 19
max_dm: "3743 pc / cm3"
max_width: "15.9434 ms"
beam: {type: measured, name: ASKAP_1300}
caveat: The nominal S/N threshold of the incoherent sum (ICS) is 9, which is the default here. Some analyses with the zdm code use 14, and a result may depend on that choice.
notes: >-
  The count of 19 bursts in 165.5 days at 1.3 GHz is in doubt. It is from a survey file of the zdm
  code, whose other files suggest that this exposure covers only the 11 bursts found since April 2020.
  With 11 in place of 19, the rate from this survey alone would be 42% lower. No interval allows for
  this doubt, and its effect on a joint fit is not calculated.
records:
  - name: "20180924B"
    snr: 21.1
    source: zdm table CRAFT_ICS_HTR_Catalogue1
sources:
  snr_threshold: zdm survey file CRAFT_ICS_1300
  fluence_threshold: zdm survey file CRAFT_ICS_1300
  width: zdm survey file CRAFT_ICS_1300
  sampling_time: zdm survey file CRAFT_ICS_1300
  channel_width: zdm survey file CRAFT_ICS_1300
  frequency: zdm survey file CRAFT_ICS_1300
  exposure: zdm survey file CRAFT_ICS_1300
  n_bursts: zdm survey file CRAFT_ICS_1300
  beam: zdm survey file CRAFT_ICS_1300
  max_dm: zdm survey file CRAFT_ICS_1300
  max_width: zdm survey file CRAFT_ICS_1300
