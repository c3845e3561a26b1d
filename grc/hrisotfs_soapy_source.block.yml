id: hrisotfs_soapy_source
label: OTFS Soapy Source
category: '[HRIS OTFS]'
flags:
- python
- throttle
parameters:
- id: device
  label: Device
  dtype: string
  default: driver=hackrf
- id: radio_rate
  label: Radio Rate (Hz)
  dtype: real
  default: 2e6
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: 915e6
- id: gain
  label: Gain (dB)
  dtype: raw
  default: None
- id: antenna
  label: Antenna
  dtype: string
  default: ''
  hide: part
- id: bandwidth
  label: Bandwidth (Hz)
  dtype: raw
  default: None
  hide: part
outputs:
- label: out
  domain: stream
  dtype: complex
asserts:
- ${ gr_hrisotfs.blocks.soapy.driver_of(device) != '' }
- ${ radio_rate > 0 }
templates:
  imports: import gr_hrisotfs.blocks
  make: |-
    gr_hrisotfs.blocks.SoapySource(
        device=${device},
        radio_rate=${radio_rate},
        frequency=${frequency},
        gain=${gain},
        antenna=${antenna},
        bandwidth=${bandwidth})
documentation: |
  The stock Soapy source, with only the settings that are given here. Each is checked against what
  the device offers.

  Parameters
  Device: SoapySDR's arguments. They must name the driver.
  Radio Rate (Hz): one that the radio makes within 20 ppm.
  Frequency (Hz): of the carrier.
  Gain (dB): None leaves it as the driver has it. A number also turns AGC off.
  Antenna: empty leaves it as the driver has it.
  Bandwidth (Hz): of the analogue filter. None leaves it as the driver has it.

  Outputs
  out: the radio's samples.
file_format: 1
